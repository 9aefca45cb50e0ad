library(clusterr)
source("helpers/fails_with.R")

# Three clusters in columns with different units, beside an identifier and a factor.
set.seed(1)
truth <- rep(1:3, c(120, 100, 80))
draw <- function() matrix(rnorm(1800), 300) + 7 * cbind(diag(3), diag(3))[truth, ]
x <- data.frame(id = sample(300), kind = letters[truth], draw() %*% diag(10^(0:5)))

said <- NULL
hear <- function(call) withCallingHandlers(
  tryCatch(call, error = function(e) said <<- c(said, conditionMessage(e))),
  message = function(m) { said <<- c(said, conditionMessage(m)); invokeRestart("muffleMessage") },
  warning = function(w) { said <<- c(said, conditionMessage(w)); invokeRestart("muffleWarning") }
)
fit <- hear(find_clusters(x, n_runs = 1))
stopifnot(
  fit$cluster == truth, any(grepl("scale_columns = FALSE", said)), any(grepl('keep_columns = "id"', said)),
  isTRUE(all.equal(fit$original_centers[, "X6"], c(tapply(x$X6, truth, mean)))),
  any(grepl("stability(fit, x)", capture.output(fit), fixed = TRUE))
)

# Another platform needs align.
other <- setNames(as.data.frame(3 * draw() - 50), colnames(fit$centers))
hear(predict(fit, other))
stopifnot(grepl("align = TRUE", tail(said, 1)), predict(fit, other, align = TRUE) == truth)
stopifnot(hear(confirm(fit, other, align = TRUE))$k == 3)

if (requireNamespace("survival", quietly = TRUE)) {
  times <- survival::Surv(round(rexp(300, truth / 100)), runif(300) < 0.7)
  expected <- pchisq(survival::survdiff(times ~ truth)$chisq, 2, lower.tail = FALSE)
  tested <- list(associations(fit, times), associations(fit, x["kind"], survival = times)[2, ])
  for (table in tested) stopifnot(table$test == "log-rank", isTRUE(all.equal(log(table$p_value), log(expected))))
  plot(fit, "survival", survival = times, file = file <- tempfile(fileext = ".png"))
  stopifnot(file.size(file) > 10000)
  fails_with("right-censored", associations(fit, survival::Surv(1:300, 2:301, rep(1, 300))))
  hear(associations(fit, data.frame(time = times[, 1], status = times[, 2])))
  stopifnot(grepl('survival = c("time", "status")', tail(said, 1), fixed = TRUE))
}

# No message names an argument of Python or a flag of the command.
hear(find_clusters(x, null = "flat"))
hear(find_clusters(x, n_jobs = 0))
hear(clusterr(x, drop_columns = "id"))
hear(clusterr(x[3], anova = 0.01))
hear(clusterr(x[3], center = TRUE))
stopifnot(
  startsWith(tail(said, 5)[1], "null cannot be"), grepl("or NULL; got 0", tail(said, 4)[1]),
  !grepl("--[a-z]|True|False|None|\\w=\\S|n_features|sample_sheet|group_column|row_names", said)
)

# Python must load its own libpython, although R puts the system's libraries first.
if (.Platform$OS.type == "unix") {
  echo <- tempfile()
  writeLines(c("#!/bin/sh", 'echo "path=$LD_LIBRARY_PATH." >&2', "exit 1"), echo)
  Sys.chmod(echo)
  Sys.setenv(LD_LIBRARY_PATH = paste0(R.home("lib"), ":/usr/lib/x86_64-linux-gnu:/my libs:/lib64"))
  fails_with(paste0("path=", R.home("lib"), ":/my libs."), find_clusters(x, command = echo))
}
