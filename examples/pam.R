# An example of a user's own clustering method in R, for the workflow. See config/README.md.

# Return the labels of the partition around medoids (PAM) with the largest mean silhouette width.
choose <- function(Y, alpha, largest = 6) {
  fits <- lapply(2:largest, function(k) cluster::pam(Y, k, pamonce = 5))
  widths <- vapply(fits, function(fit) fit$silinfo$avg.width, 0)
  fits[[which.max(widths)]]$clustering
}
