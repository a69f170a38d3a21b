# One cross-validated lasso for each outcome. Arguments: a folder of inputs, and the least lambda's ratio.
source("read.R")
suppressMessages(library(glmnet))
X <- read("X")
Y <- read("Y")
offset <- read("offset")
penalty <- as.vector(read("penalty"))
family <- c("gaussian", "binomial", "poisson")[read("family")]
coefficients <- matrix(0, ncol(X) + 1, ncol(Y))
set.seed(1)
groups <- read("groups")
if (!is.null(groups)) folds <- sample(rep_len(1:5, length(unique(groups))))[as.integer(factor(groups))]
seconds <- system.time(for (k in seq_len(ncol(Y))) {
  seen <- !is.na(Y[, k])
  fit <- try(cv.glmnet(X[seen, ], Y[seen, k],
    family = family[k], offset = offset[seen], penalty.factor = penalty,
    nfolds = 5, foldid = if (!is.null(groups)) folds[seen],
    nlambda = 40, lambda.min.ratio = as.numeric(arguments[2])
  ), silent = TRUE)
  if (inherits(fit, "try-error")) {
    # glmnet fails to converge on a few columns of wild counts. They get the intercept alone.
    cat("glmnet failed on outcome", k, "\n")
    coefficients[1, k] <- coef(glm(Y[seen, k] ~ 1, family = family[k], offset = offset[seen]))
  } else {
    coefficients[, k] <- as.vector(coef(fit, s = "lambda.min"))
  }
})[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(coefficients, "C")
