# Cox's model of one outcome. Arguments: a folder of inputs, and the rule for ties.
# It saves the coefficients, and then each of the first ten rows' survival at some times.
source("read.R")
library(survival)
rows <- data.frame(x = read("X"), y = read("Y"), end = read("times"), start = read("entry"),
                   home = read("strata"))
model <- Surv(start, end, y) ~ x.1 + x.2 + x.3
if (any(rows$home > 0)) model <- update(model, ~ . + strata(home))
fit <- coxph(model, rows, ties = arguments[2], control = coxph.control(eps = 1e-11))
curves <- sapply(1:10, function(i) {
  summary(survfit(fit, rows[i, ]), as.vector(read("at")), extend = TRUE)$surv
})
save(0, "seconds")
save(c(coef(fit), curves), "C")
