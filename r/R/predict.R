# What a fit says of new rows.

new_rows <- function(fit, newdata, batch, replicates, assay, purpose) {
  model <- model_of(fit, purpose)
  if (!identical(fit$method, "Valleys") && !is.null(c(batch, replicates))) {
    stop("batch and replicates need a fit with method = \"valleys\"", call. = FALSE)
  }
  rows_like(model, newdata, "newdata", assay, list(batch = batch, replicates = replicates))
}

predict.clusterr <- function(object, newdata = NULL, batch = NULL, replicates = NULL, assay = NULL,
                             command = Sys.getenv("CLUSTERR", "clusterr"), type = c("class", "prob"),
                             ...) {
  type <- match.arg(type)
  if (is.null(newdata) && type == "class") return(object$cluster)
  if (is.null(newdata)) {
    stop("type = \"prob\" needs newdata. Each fitted row's own probability is in $probability.",
         call. = FALSE)
  }
  rows <- new_rows(object, newdata, batch, replicates, assay, "predict")
  places <- match(seq_len(nrow(rows$x)), which(rows$covered))
  if (type == "prob") {
    found <- with_fit(object, list(task = "probabilities"), command, rows)
    found <- unname(data.matrix(found))[places, , drop = FALSE]
    return(structure(found, dimnames = list(own_names(rows$x, 1), seq_len(ncol(found)))))
  }
  cluster <- with_fit(object, list(task = "predict"), command, rows)$cluster[places] + 1L
  structure(replace(cluster, which(cluster == 0L), NA), names = own_names(rows$x, 1))
}

confirm <- function(fit, newdata, batch = NULL, replicates = NULL, assay = NULL,
                    command = Sys.getenv("CLUSTERR", "clusterr")) {
  rows <- new_rows(fit, newdata, batch, replicates, assay, "confirm")
  found <- with_fit(fit, list(task = "confirm"), command, rows)
  valleys <- if (length(found$valleys)) found$valleys
  if (!is.null(valleys)) valleys[1:2] <- valleys[1:2] + 1L
  message(found$words)
  list(k = found$n_clusters, merged = found$merged + 1L, valleys = valleys)
}
