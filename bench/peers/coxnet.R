# One cross-validated Cox lasso for each outcome. Arguments: a folder of inputs, and the folds.
source("read.R")
suppressMessages(library(glmnet))
X <- read("X")
Y <- read("Y")
times <- read("times")
coefficients <- matrix(0, ncol(X), ncol(Y))
set.seed(1)
seconds <- system.time(for (k in seq_len(ncol(Y))) {
  seen <- !is.na(Y[, k])
  fit <- cv.glmnet(X[seen, ], cbind(time = times[seen, k], status = Y[seen, k]),
    family = "cox", nfolds = as.numeric(arguments[2])
  )
  coefficients[, k] <- as.vector(coef(fit, s = "lambda.min"))
})[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(coefficients, "C")
