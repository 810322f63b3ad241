source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "timed.R"))
library(survival)

bands <- list(
  register = list(age = c(0:100, 200), period = 1990:2025),
  cancer = list(age = c(seq(0, 85, 5), 200), period = seq(1990, 2025, 5), followup = c(0:5, 10, 15, 20, 200)),
  fine = list(age = c(0:100, 200), period = 1990:2025, followup = 0:120 / 12),
  weekly = list(age = c(seq(0, 90, 5), 200), days = seq(as.Date("2015-01-05"), as.Date("2024-12-30"), by = 7))
)[[arguments[3]]]
periods <- as.numeric(if (is.null(bands$days)) as.Date(paste0(bands$period, "-01-01")) else bands$days)

formula <- Surv(exit - entry, event) ~ sex + tcut(entry - birth, bands$age * 365.25) + tcut(entry, periods)
if (!is.null(bands$followup)) {
  formula <- Surv(exit - entry, event) ~ sex + tcut(entry - birth, bands$age * 365.25) + tcut(entry, periods) +
    tcut(0 * entry, round(bands$followup * 365.25, 6))
}
timed(
  function() pyears(formula, data = people),
  function(table) c(events = sum(table$event), person_years = sum(table$pyears))
)
