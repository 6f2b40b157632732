# R's times for models.py: each routine as an analyst calls it, in seconds.

best_time <- function(work, repeats) min(replicate(repeats, system.time(work(), gcFirst = FALSE)[["elapsed"]]))

time_lmertest <- function(formula, data) {
  best_time(function() coef(summary(do.call(lmerTest::lmer, list(as.formula(formula), data)))), 6)
}

time_lmer <- function(formula, data) best_time(function() lme4::lmer(as.formula(formula), data), 1)

time_pbkrtest <- function(formula, data) {
  best_time(function() {
    fit <- lme4::lmer(as.formula(formula), data)
    adjusted <- pbkrtest::vcovAdj(fit)
    apply(diag(nrow(adjusted)), 1, pbkrtest::Lb_ddf, vcov(fit), adjusted)
  }, 2)
}

time_glmer <- function(formula, data, family) best_time(function() lme4::glmer(as.formula(formula), data, family), 3)

time_mice <- function(data, chains) best_time(function() mice::mice(data, chains, maxit = 10, printFlag = FALSE), 2)
