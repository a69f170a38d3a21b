# LDpred2-auto on each trait. Arguments: a folder of inputs, and the reference's .bed.
# It saves a column of weights for each trait, with the heritability below them.
source("read.R")
suppressMessages(library(bigsnpr))
beta <- read("beta")
error <- read("error")
people <- read("people")
panel <- snp_attach(snp_readBed2(arguments[2], file.path(arguments[1], "panel")))
calls <- snp_fastImputeSimple(panel$genotypes, "mean2")
places <- panel$map$physical.pos + 1e9 * panel$map$chromosome
varying <- which(big_colstats(calls)$var > 0)
found <- matrix(0, nrow(beta) + 1, ncol(beta))
set.seed(1)
seconds <- system.time({
  linkage <- snp_cor(calls, ind.col = varying, size = 3000, infos.pos = places[varying])
  ld_scores <- Matrix::colSums(linkage^2)
  stored <- as_SFBM(linkage, compact = TRUE)
  for (k in seq_len(ncol(beta))) {
    n <- people[varying, k]
    kept <- which(!is.na(beta[varying, k]) & n >= 0.7 * max(n))
    own <- data.frame(beta = beta[varying, k], beta_se = error[varying, k], n_eff = n)[kept, ]
    start <- snp_ldsc(ld_scores[kept], length(varying), (own$beta / own$beta_se)^2, own$n_eff,
                      blocks = NULL)[["h2"]]
    # use_MLE = FALSE is its manual's cure for divergence, which a panel of 500 needs.
    chains <- snp_ldpred2_auto(stored, own, h2_init = max(start, 0.001), ind.corr = kept,
                               vec_p_init = seq_log(1e-4, 0.2, 3), burn_in = 300, num_iter = 200,
                               shrink_corr = 0.95, allow_jump_sign = FALSE, use_MLE = FALSE)
    # As its manual advises, chains whose fitted correlations span too little have diverged.
    spans <- sapply(chains, function(one) diff(range(one$corr_est)))
    sound <- chains[which(spans > 0.95 * quantile(spans, 0.95, na.rm = TRUE))]
    if (length(sound) == 0) next
    found[varying[kept], k] <- rowMeans(sapply(sound, function(one) one$beta_est))
    found[nrow(found), k] <- mean(sapply(sound, function(one) one$h2_est))
  }
})[c("user.self", "sys.self")]
save(sum(seconds), "seconds")
save(found, "C")
