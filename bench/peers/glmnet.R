# One cross-validated lasso for each outcome. Argument: a folder of inputs, as peers/r.py writes it.
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages(library(glmnet))
read <- function(name) {
  path <- file.path(folder, name)
  if (file.exists(paste0(path, ".mtx"))) return(as(Matrix::readMM(paste0(path, ".mtx")), "CsparseMatrix"))
  if (file.exists(path)) as.matrix(read.table(path))
}
X <- read("X")
Y <- read("Y")
offset <- read("offset")
penalty <- as.vector(read("penalty"))
family <- c("gaussian", "binomial", "poisson")[read("family")]
coefficients <- matrix(0, ncol(X) + 1, ncol(Y))
set.seed(1)
seconds <- system.time(for (k in seq_len(ncol(Y))) {
  seen <- !is.na(Y[, k])
  fit <- try(cv.glmnet(X[seen, ], Y[seen, k],
    family = family[k], offset = offset[seen], penalty.factor = penalty,
    nfolds = 5, nlambda = 40, lambda.min.ratio = 0.01
  ), silent = TRUE)
  if (inherits(fit, "try-error")) {
    # glmnet fails to converge on a few columns of wild counts. They get the intercept alone.
    cat("glmnet failed on outcome", k, "\n")
    coefficients[1, k] <- coef(glm(Y[seen, k] ~ 1, family = family[k], offset = offset[seen]))
  } else {
    coefficients[, k] <- as.vector(coef(fit, s = "lambda.min"))
  }
})[c("user.self", "sys.self")]
write.table(sum(seconds), file.path(folder, "seconds"), row.names = FALSE, col.names = FALSE)
write.table(coefficients, file.path(folder, "C"), row.names = FALSE, col.names = FALSE)
