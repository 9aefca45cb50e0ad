# A method of one's own in R, for the workflow. See config/README.md.

# The labels of the partition around medoids that has the widest silhouettes.
choose <- function(Y, alpha, largest = 6) {
  fits <- lapply(2:largest, function(k) cluster::pam(Y, k, pamonce = 5))
  widths <- vapply(fits, function(fit) fit$silinfo$avg.width, 0)
  fits[[which.max(widths)]]$clustering
}
