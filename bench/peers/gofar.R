# Times an installed copy of the authors' package. Arguments: a folder of inputs, and S or P.
source("read.R")
suppressMessages(library(gofar))
X <- read("X")
Y <- read("Y")
control <- gofar_control(epsilon = 1e-7, maxit = 1000, spU = 50 / ncol(X), spV = 25 / ncol(Y), alp = 10)
method <- if (arguments[2] == "S") gofar_s else gofar_p
set.seed(1)
seconds <- system.time(
  fit <- method(Y, X,
    nrank = 5, nlambda = 40, nfold = 5, control = control,
    family = list(gaussian(), binomial(), poisson()), familygroup = as.vector(read("family"))
  )
)[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(fit$C, "C")
