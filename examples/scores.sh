#!/bin/sh
# From PLINK files to polygenic scores. Its argument is a folder with snpnet's example: sample.pgen,
# sample.pvar.zst, sample.psam and sample.phe. The results go to sample.* in the current folder.
set -eu
files=$1/sample
# What `check` and `fit` are given: a measurement, a disease, and a time to an event.
set -- --pfile "$files" --pheno "$files.phe" --pheno-name QPHE BPHE CoxStatus \
  --covar-name age sex PC1-PC10 --family CoxStatus=survival --times CoxPHE --out sample

gofar check "$@"
gofar fit "$@"
gofar sets --model sample.gofar --pfile "$files" --pheno "$files.phe" --times CoxPHE --out sample
gofar predict --model sample.gofar --pfile "$files" --out sample
