# Assign new rows to the clusters of a fit, and test the fit's valleys on new rows.

# Return `newdata` with the variables of the fit, and with its batch and replicate labels.
new_rows <- function(fit, newdata, batch, replicates, assay, purpose) {
  model <- model_of(fit, purpose)
  if (!identical(fit$method, "Valleys") && !is.null(c(batch, replicates))) {
    stop("batch and replicates need a fit with method = \"valleys\"", call. = FALSE)
  }
  rows_like(model, newdata, "newdata", assay, list(batch = batch, replicates = replicates))
}

# Return the request for a task on new rows, which may need to be aligned with the fit.
new_request <- function(task, fit, align) {
  switch_flags(list(align = align))  # It stops unless its argument is TRUE or FALSE.
  if (align && !identical(fit$method, "Valleys")) {
    stop("align needs a fit with method = \"valleys\"", call. = FALSE)
  }
  list(task = task, align = align)
}

predict.clusterr <- function(object, newdata = NULL, batch = NULL, replicates = NULL, assay = NULL,
                             command = Sys.getenv("CLUSTERR", "clusterr"), type = c("class", "prob"),
                             align = FALSE, ...) {
  type <- match.arg(type)
  if (is.null(newdata) && type == "class") return(object$cluster)
  if (is.null(newdata)) {
    stop("type = \"prob\" needs newdata. For the fitted rows, fit$probability has the probability of the assigned cluster.",
         call. = FALSE)
  }
  rows <- new_rows(object, newdata, batch, replicates, assay, "predict")
  positions <- match(seq_len(nrow(rows$x)), which(rows$covered))
  if (type == "prob") {
    probabilities <- with_fit(object, new_request("probabilities", object, align), command, rows)
    probabilities <- unname(data.matrix(probabilities))[positions, , drop = FALSE]
    return(structure(probabilities, dimnames = list(own_names(rows$x, 1), seq_len(ncol(probabilities)))))
  }
  cluster <- with_fit(object, new_request("predict", object, align), command, rows)$cluster[positions] + 1L
  structure(replace(cluster, which(cluster == 0L), NA), names = own_names(rows$x, 1))
}

confirm <- function(fit, newdata, batch = NULL, replicates = NULL, assay = NULL,
                    command = Sys.getenv("CLUSTERR", "clusterr"), align = FALSE) {
  rows <- new_rows(fit, newdata, batch, replicates, assay, "confirm")
  answer <- with_fit(fit, new_request("confirm", fit, align), command, rows)
  valleys <- if (length(answer$valleys)) answer$valleys
  if (!is.null(valleys)) valleys[1:2] <- valleys[1:2] + 1L
  message(answer$words)
  list(k = answer$n_clusters, merged = answer$merged + 1L, valleys = valleys)
}
