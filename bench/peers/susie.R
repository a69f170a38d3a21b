# susieR on each outcome, as Gaussian. Arguments: a folder of inputs, and the number of effects.
# For each outcome it saves a column of inclusion probabilities, and one of 0 and 1 for each set.
source("read.R")
suppressMessages(library(susieR))
X <- read("X")
Y <- read("Y")
effects <- as.integer(arguments[2])
found <- matrix(0, ncol(X), (1 + effects) * ncol(Y))
seconds <- system.time(for (k in seq_len(ncol(Y))) {
  seen <- !is.na(Y[, k])
  fit <- susie(X[seen, ], Y[seen, k], L = effects)
  first <- (1 + effects) * (k - 1) + 1
  found[, first] <- fit$pip
  for (s in seq_along(fit$sets$cs)) found[fit$sets$cs[[s]], first + s] <- 1
})[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(found, "C")
