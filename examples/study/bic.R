# Choose among PAM partitions by BIC, with a normal distribution for each cluster.
pam_bic <- function(Y, alpha, largest = 4) {
  cost <- function(rows) {
    m <- length(rows)
    if (m <= ncol(Y)) stop("a cluster is too small to estimate its covariance")
    m * log(det(cov(Y[rows, ]) * (m - 1) / m)) - 2 * m * log(m) + choose(ncol(Y) + 2, 2) * log(nrow(Y))
  }
  fits <- lapply(1:largest, function(k) cluster::pam(Y, k, cluster.only = TRUE))
  bic <- sapply(fits, function(labels) sum(tapply(seq_along(labels), labels, cost)))
  list(labels = fits[[which.min(bic)]], margin = diff(sort(bic))[1])
}
