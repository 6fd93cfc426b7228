# Times survreg on a table of doubles stored by column: time, status, then ten covariates.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(survival))
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
data <- as.data.frame(matrix(values, ncol = 12))
names(data) <- c("time", "status", paste0("x", 1:10))
seconds <- c()
for (run in 0:as.integer(arguments[2])) {
  start <- Sys.time()
  fit <- survreg(Surv(time, status) ~ ., data)
  errors <- sqrt(diag(vcov(fit)))
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
cat(sprintf('{"seconds": %.6f, "llf": %.8f}\n', median(seconds[-1]), fit$loglik[2]))
