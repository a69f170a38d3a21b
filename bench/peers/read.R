# The inputs that r.py leaves in the folder that is the first argument. An absent one is NULL.
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  if (file.exists(paste0(path, ".mtx"))) return(as(Matrix::readMM(paste0(path, ".mtx")), "CsparseMatrix"))
  if (!file.exists(path)) return(NULL)
  values <- readBin(path, "double", file.size(path) / 8)
  values[is.nan(values)] <- NA
  matrix(values[-(1:2)], values[1], values[2])
}
save <- function(value, name) {
  write.table(value, file.path(arguments[1], name), row.names = FALSE, col.names = FALSE)
}
