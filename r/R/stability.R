# Refit to subsamples, to see how well the clusters recur. See ?stability.

stability <- function(fit, data, n_resamples = 100, share = 0.8,
                      command = Sys.getenv("CLUSTERR", "clusterr")) {
  request <- list(task = "stability", n_resamples = n_resamples, share = share)
  with_fit(fit, request, command, own_data(fit, data, "stability"), function(answer, folder) {
    shown <- answer$consensus_rows
    consensus <- readBin(file.path(folder, "consensus.bin"), "double", length(shown)^2)
    row_measures <- lapply(answer$rows, function(column) unname(for_fitted_rows(fit, as.double(column))))
    answer$clusters$cluster <- answer$clusters$cluster + 1L
    structure(
      list(
        counts = structure(answer$counts$share, names = answer$counts$n_clusters),
        clusters = answer$clusters,
        rows = data.frame(cluster = unname(fit$cluster), row_measures, row.names = fit$model$names),
        consensus = matrix(replace(consensus, is.nan(consensus), NA), length(shown),
                           dimnames = list(shown, shown)),
        n_resamples = answer$n_resamples, share = answer$share, words = c(answer$words, answer$no_test),
        fit = fit
      ),
      class = "clusterr_stability"
    )
  })
}

print.clusterr_stability <- function(x, ...) {
  writeLines(c(strwrap(x$words[1]), ""))
  print(x$clusters, row.names = FALSE, digits = 2)
  writeLines(c("", strwrap(x$words[2])))
  invisible(x)
}

plot.clusterr_stability <- function(x, annotation = NULL, data = NULL, file = NULL,
                                    command = Sys.getenv("CLUSTERR", "clusterr"), ...) {
  plot_data <- list(
    n_resamples = x$n_resamples, share = x$share, counts = as.list(x$counts),
    jaccard = I(x$clusters$jaccard), rows = I(rownames(x$consensus)), consensus = unname(x$consensus)
  )
  request <- c(list(which = "stability", stability = plot_data), annotation_request(x$fit, annotation, data))
  draw_figure(x$fit, request, NULL, file, command)
  invisible(x)
}
