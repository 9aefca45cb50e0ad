# Print and summarise a fit.

# Return the range of K over the runs, such as " (3 to 5 in 9 runs)", or NULL if all runs agree.
range_of_runs <- function(runs) {
  if (length(unique(runs)) > 1) sprintf(" (%d to %d in %d runs)", min(runs), max(runs), length(runs))
}

# Print the rest of the short summary of find_clusters, after its first line.
print_verdict <- function(fit) {
  facts <- c(Sizes = toString(fit$size), fit$verdict)
  writeLines(strwrap(paste0(names(facts), ": ", facts), exdent = 2))
  invisible(fit)
}

print.clusterr <- function(x, ...) {
  method <- if (is.null(x$method)) "CluStErr" else x$method
  modules <- !is.null(x[["explained"]])
  withdrawn <- x[["count_withdrawn"]]
  level <- sprintf(
    if (is.null(withdrawn)) " at alpha = %g" else ", with no error guarantee (nominal alpha = %g)",
    x$alpha
  )
  if (modules && identical(x$k, 1L)) {
    cat("CluStErr: no modules. The signal cannot be told from the noise.\n\n")
  } else if (x$accepted) {
    purpose <- if (modules) sprintf(" for %g%% of the signal", 100 * x$asked)
    achieved <- if (modules) sprintf(". They explain an estimated %.1f%%.", 100 * x$explained)
    cat(method, ": ", x$k, if (x$k == 1) " cluster" else " clusters", range_of_runs(x[["runs"]]), purpose, level, achieved, "\n", sep = "")
    if (!is.null(x[["verdict"]])) return(print_verdict(x))
    no_bound <- x[["withdrawn"]][names(x[["withdrawn"]]) == "explained_bound"]
    writeLines(strwrap(c(withdrawn, no_bound)))
    cat("Sizes: ", toString(x$size), "\n\n", sep = "")
  } else {
    cat("CluStErr: no estimate. Every K up to", nrow(x$centers), "was rejected.\n\n")
  }
  shown <- if (method == "Valleys") utils::head(x[["valleys"]], 5) else utils::tail(x$path, 5)
  if (identical(x$null, "normal")) {
    shown <- utils::head(x$tree[x$tree$split, c("clusters", "rows", "p_value", "valley")], 10)
  }
  if (modules) shown <- if (nrow(x$curve) > 1) x$by_explained
  if (NROW(shown)) print(shown, row.names = FALSE, digits = 4)
  if (!is.null(x[["next_split"]])) writeLines(c("", strwrap(x$next_split$words)))
  for (i in seq_len(NROW(x$suggested))) {
    k <- x$suggested$n_clusters[i]
    cat("With explained = ", x$suggested$explained[i], ", K is ",
        if (is.na(k)) "above max_clusters" else k, ".\n", sep = "")
  }
  if (!is.null(x$normal_count)) {
    writeLines(strwrap(paste0(
      "With so few observations, the test can miss a valley. The option null = \"normal\" finds ",
      "K = ", x$normal_count, ". Its evidence is weaker, because it splits a cluster merely for not ",
      "being one normal distribution."
    )))
  }
  for (k in unique(x[["merged"]][duplicated(x[["merged"]])])) {
    cat("Merged into cluster ", k, ": ", toString(names(which(x$merged == k))), "\n", sep = "")
  }
  for (k in x$continua) cat("Cluster", k, "looks like a bent continuum; $position gives each row's place along it.\n")
  if (!is.null(x$batches)) print(x$batches)
  if (length(x$diagnostics)) writeLines(c("", strwrap(paste("-", x$diagnostics), exdent = 2)))
  if (!is.null(x[["valley_count"]])) {
    cat("\nWith method = \"valleys\", K is ", x[["valley_count"]], sprintf(" (%s)", x[["valley_count_runs"]]),
        if (isTRUE(x[["valley_count_warned"]])) ", with a warning that it may be too large", ".\n", sep = "")
  }
  invisible(x)
}

cluster_table <- function(fit) {
  data.frame(cluster = seq_along(fit$size), size = fit$size, withinss = fit$withinss)
}

summary.clusterr <- function(object, ...) {
  clusters <- cluster_table(object)
  clusters$share <- clusters$size / sum(clusters$size)
  # This is a proportion of the total sum of squares, which includes the noise.
  explained <- if (object$totss > 0) object$betweenss / object$totss else 0
  structure(
    list(fit = object, k = object$k, clusters = clusters, explained = explained,
         by_alpha = object[["by_alpha"]], unassigned = sum(is.na(object$cluster))),
    class = "summary.clusterr"
  )
}

print.summary.clusterr <- function(x, ...) {
  print(x$fit)
  cat("\n")
  print(x$clusters, row.names = FALSE, digits = 3)
  cat(sprintf("\nThe clusters explain %.1f%% of the sum of squares.\n", 100 * x$explained))
  if (x$unassigned) cat("Rows without a cluster: ", x$unassigned, "\n", sep = "")
  known <- x$by_alpha[!is.na(x$by_alpha$k), ]
  if (NROW(known)) cat("K by alpha: ", toString(paste(known$k, "at", known$alpha)), "\n", sep = "")
  invisible(x)
}
