# One cross-validated Cox lasso for each outcome. The argument is a folder of inputs.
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
    family = "cox", nfolds = 5
  )
  coefficients[, k] <- as.vector(coef(fit, s = "lambda.min"))
})[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(coefficients, "C")
