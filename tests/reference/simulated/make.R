# Simulates the data sets in this folder, and works out their reference values without smlife.
# Run it here, with R's survival and jsonlite: Rscript make.R

library(survival)
set.seed(1)
tight <- survreg.control(rel.tolerance = 1e-13, maxiter = 200)
kept <- function(data, name) {
  write.csv(data, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
  data
}
censored <- function(life, end) data.frame(time = signif(pmin(life, end), 4), failed = +(life <= end))
counted <- function(data) aggregate(list(count = rep(1, nrow(data))), data, sum, drop = TRUE)
weibull <- function(fit) c(exp(unname(coef(fit))), 1 / fit$scale)
root <- function(f, range) uniroot(f, range, tol = 1e-13)$root
top <- function(f, range) optimize(f, range, maximum = TRUE, tol = 1e-11)
area <- function(f, from, to) integrate(Vectorize(f), from, to, rel.tol = 1e-10)$value
found <- list()

# A few field failures: limits for the B10 life, and the best age to replace at costs of 1 and 5.
d <- kept(censored(rweibull(40, 3, 28000), runif(40, 6000, 30000)), "field")
fit <- survreg(Surv(time, failed) ~ 1, d, control = tight)
law <- weibull(fit)
b10 <- predict(fit, d[1, ], type = "uquantile", p = 0.1, se.fit = TRUE)
height <- function(life) top(function(shape) {
  scale <- life / (-log(0.9))^(1 / shape)
  sum(d$failed * log(shape / d$time * (d$time / scale)^shape) - (d$time / scale)^shape)
}, c(0.2, 30))$objective
limit <- function(z) root(function(life) fit$loglik[1] - height(life) - z^2 / 2, sort(exp(b10$fit + c(0, z))))
survival <- function(t) pweibull(t, law[2], law[1], lower.tail = FALSE)
best <- top(function(t) -(5 - 4 * survival(t)) / area(survival, 0, t), c(100, 1e5))
found$field <- list(
  params = law, b10 = exp(b10$fit), wald_lower = exp(b10$fit - qnorm(0.95) * b10$se.fit),
  profile_lower = limit(qnorm(0.05)), profile = sapply(qnorm(c(0.025, 0.975)), limit),
  replacement = c(best$maximum, -best$objective)
)

# A large young fleet, and its failures in the next 300 hours.
d <- kept(counted(censored(rweibull(1700, 2, 12000), 100 * sample(20, 1700, TRUE))), "fleet")
law <- weibull(survreg(Surv(time, failed) ~ 1, d, weights = count, control = tight))
risk <- -expm1((d$time / law[1])^law[2] - ((d$time + 300) / law[1])^law[2])
found$fleet <- list(params = law, expected = sum(d$count * risk * !d$failed))

# Fatigue lives with a threshold.
d <- kept(counted(censored(90 + rweibull(72, 1.6, 90), 300)), "fatigue")
past <- function(start) survreg(Surv(time - start, failed) ~ 1, d, weights = count, control = tight)
best <- top(function(start) past(start)$loglik[1], c(0, min(d$time) - 0.01))
found$fatigue <- list(params = c(weibull(past(best$maximum)), best$maximum), llf = best$objective)

# A test at raised temperatures. 11605 is Meeker and Escobar's 1 / Boltzmann's constant, in kelvin per eV.
inverse <- function(celsius) 11605 / (celsius + 273.15)
celsius <- rep(c(10, 40, 60, 80), c(30, 100, 20, 15))
d <- kept(counted(cbind(censored(rlnorm(165, 0.63 * inverse(celsius) - 13.5), 5000), celsius)), "heated")
fit <- survreg(Surv(time, failed) ~ inverse(celsius), d, weights = count, dist = "lognormal", control = tight)
slopes <- coef(fit)[[2]] + c(0, -1, 1) * qnorm(0.975) * sqrt(vcov(fit)[2, 2])
found$heated <- list(
  params = c(slopes[1], fit$scale), factor = exp(slopes * (inverse(10) - inverse(80))),
  b10 = predict(fit, data.frame(celsius = 10), type = "quantile", p = 0.1)
)

# Tubes that are inspected yearly, and wheels that are each inspected once.
inspected <- function(lower, upper, name) {
  d <- kept(counted(data.frame(lower, upper)), name)
  ends <- Surv(ifelse(d$lower > 0, d$lower, NA), ifelse(d$upper < Inf, d$upper, NA), type = "interval2")
  fit <- survreg(ends ~ 1, weights = d$count, control = tight)
  list(params = weibull(fit), llf = fit$loglik[1])
}
life <- rweibull(300, 1.3, 20)
years <- rep(1:3, 100)
found$tubes <- inspected(pmin(floor(life), years), ifelse(life < years, ceiling(life), Inf), "tubes")
life <- rweibull(430, 2.2, 47)
seen <- sample(seq(4, 46, 6), 430, TRUE)
found$wheels <- inspected(seen * (life > seen), ifelse(life > seen, Inf, seen), "wheels")

# Circuits of which few are defective.
d <- kept(counted(censored(ifelse(runif(4000) < 0.007, rweibull(4000, 0.5, 30), Inf), 1370)), "circuits")
at <- function(share) optim(c(3, -0.7), function(p) {
  density <- share * dweibull(d$time, exp(p[2]), exp(p[1]))
  sum(d$count * log(ifelse(d$failed, density, 1 - share * pweibull(d$time, exp(p[2]), exp(p[1])))))
}, control = list(fnscale = -1, reltol = 1e-16, maxit = 5000))$value
best <- top(at, c(0.002, 0.02))
found$circuits <- list(defective = best$maximum, llf = best$objective)

jsonlite::write_json(found, "engineering.json", digits = 11, auto_unbox = TRUE, pretty = TRUE)

# Illness and death, in the form of ../multistate.json. A law is a log rate and a shape.
ill <- rweibull(200, 0.85, 5.7)
first <- pmin(ill, dead <- rweibull(200, 1.4, 12), end <- runif(200, 1, 15))
last <- pmin(later <- ill + rweibull(200, 1.2, 3.8), end)
paths <- rbind(
  data.frame(from_state = 1, to_state = 2, entry = 0, time = first, status = +(first == ill)),
  data.frame(from_state = 1, to_state = 3, entry = 0, time = first, status = +(first == dead)),
  data.frame(from_state = 2, to_state = 3, entry = ill, time = last, status = +(last == later))[first == ill, ]
)
paths <- kept(transform(round(paths, 6), duration = round(round(time, 6) - round(entry, 6), 6)), "illness")
cumhaz <- function(law, t) exp(law[1]) * t^law[2]

transition <- function(rows, clock) {
  start <- if (clock == "forward") rows$entry else 0
  end <- if (clock == "forward") rows$time else rows$duration
  loglike <- function(law) {
    sum(rows$status * log(law[2] * cumhaz(law, end) / end) - cumhaz(law, end) + cumhaz(law, start))
  }
  given <- function(shape) c(log(sum(rows$status) / sum(end^shape - start^shape)), shape)
  law <- given(top(function(shape) loglike(given(shape)), c(0.1, 10))$maximum)
  list(law = law, llf = loglike(law), covariance = solve(-optimHess(law, loglike, control = list(ndeps = c(1e-4, 1e-4)))))
}

probabilities <- function(laws, clock, t, since = 0) {
  well <- function(u) exp(cumhaz(laws[, 1], since) + cumhaz(laws[, 2], since) - cumhaz(laws[, 1], u) - cumhaz(laws[, 2], u))
  stays <- function(u) exp(if (clock == "forward") cumhaz(laws[, 3], u) - cumhaz(laws[, 3], t) else -cumhaz(laws[, 3], t - u))
  # In the cumulative hazard of illness, the integrand has no pole at 0.
  time_of <- function(h) (h / exp(laws[1, 1]))^(1 / laws[2, 1])
  sick <- area(function(h) well(time_of(h)) * stays(time_of(h)), cumhaz(laws[, 1], since), cumhaz(laws[, 1], t))
  rbind(c(well(t), sick, 1 - well(t) - sick), c(0, stays(since), 1 - stays(since)), c(0, 0, 1))
}

states <- function(clock, times = c(1, 5, 10, 15)) {
  fits <- lapply(split(paths, paste0(paths$from_state, "->", paths$to_state)), transition, clock)
  laws <- sapply(fits, `[[`, "law")
  stay <- function(t) outer(1:3, 1:3, Vectorize(function(i, j) area(function(u) probabilities(laws, clock, u)[i, j], 0, t)))
  errors <- function(t) sqrt(rowSums(sapply(1:3, function(k) {
    slopes <- sapply(1:2, function(j) {
      step <- 1e-5 * (row(laws) == j & col(laws) == k)
      (probabilities(laws + step, clock, t)[1, ] - probabilities(laws - step, clock, t)[1, ]) / 2e-5
    })
    diag(slopes %*% fits[[k]]$covariance %*% t(slopes))
  })))
  row <- list(
    row = NULL, times = times, length_of_stay = lapply(times, stay), from_state_1_se = lapply(times, errors),
    transition_probabilities = lapply(times, probabilities, laws = laws, clock = clock)
  )
  if (clock == "forward") {
    later <- lapply(c(5, 10), probabilities, laws = laws, clock = clock, since = 2)
    row$later_start <- list(start = 2, times = c(5, 10), transition_probabilities = later)
  }
  list(
    data = "simulated/illness.csv", formula = if (clock == "forward") "time ~ 1" else "duration ~ 1",
    clock = clock, llf = sum(sapply(fits, `[[`, "llf")), predictions = list(row),
    transitions = lapply(fits, function(fit) list(llf = fit$llf, coef = NULL))
  )
}
jsonlite::write_json(lapply(c("forward", "reset"), states), "multistate.json", digits = 11, auto_unbox = TRUE, null = "null")
