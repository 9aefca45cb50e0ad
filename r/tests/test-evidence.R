library(clusterr)
source("helpers/fails_with.R")

# The data are counts with three clusters of samples, in the columns. One sample is incomplete.
set.seed(1)
truth <- rep(1:3, c(50, 35, 25))
draw <- function(truth, prefix) {
  rates <- 30 + 150 * outer(1:24 %% 4, truth, `==`)
  matrix(rpois(length(rates), rates), 24, dimnames = list(paste0("g", 1:24), paste0(prefix, seq_along(truth))))
}
counts <- replace(draw(truth, "s"), 30, NA)
fit <- suppressMessages(clusterr(counts, method = "valleys", null = "auto", alpha = 0.01,
                                 transpose = TRUE, log = TRUE, missing = "drop"))
stopifnot(identical(unname(fit$cluster), replace(truth, 2, NA)), fit$null == "normal")
stopifnot(fit$next_split$p_value > 0.01, sum(fit$next_split$sizes) == fit$size[fit$next_split$cluster])
stopifnot(grepl(paste("divides cluster", fit$next_split$cluster), fit$next_split$words))

finer <- cut(fit, 5)
stopifnot(identical(cut(fit, 3), fit$cluster), max(finer, na.rm = TRUE) == 5, is.na(finer[2]))
stopifnot(colSums(table(fit$cluster, finer) > 0) == 1)
fails_with("k must be", cut(fit, 0))

probabilities <- predict(fit, counts, type = "prob")
stopifnot(is.na(probabilities[2, ]), identical(max.col(probabilities[-2, ]), truth[-2]))
stopifnot(isTRUE(all.equal(apply(probabilities, 1, max), fit$probability, tolerance = 1e-5)))
stopifnot(suppressMessages(confirm(fit, draw(truth, "new")))$k == 3)
few <- suppressMessages(confirm(fit, draw(truth, "few")[, 1:3]))
stopifnot(few$valleys$outcome == "not tested")

# The command decides which guarantees hold, and R prints its decision.
series <- apply(matrix(rnorm(4000), 1000), 2, stats::filter, 0.99, "recursive")
drifting <- suppressWarnings(clusterr(series, method = "valleys"))
stopifnot(is.null(fit$withdrawn), grepl("no error guarantee", capture.output(drifting)[1]))
stopifnot(grepl("not independent", tryCatch(associations(drifting, rnorm(1000)), warning = conditionMessage)))

stopifnot(markers(fit, count = 1)$column[c(1, 3, 5)] %in% rownames(counts))
best <- subset(markers(fit, counts[, 110:1], count = 1), effect_size > 0)
stopifnot(as.integer(sub("g", "", best$column)) %% 4 == best$cluster)

# Annotation in a different row order gives the same p-values as R's own tests.
about <- data.frame(age = rnorm(110, truth), sex = factor(sample(c("F", "M"), 110, TRUE)),
                    row.names = colnames(counts))
tested <- associations(fit, about[110:1, ])
expected <- c(kruskal.test(about$age, fit$cluster)$p.value, chisq.test(about$sex, fit$cluster)$p.value)
stopifnot(isTRUE(all.equal(tested$p_adjusted, p.adjust(expected, "holm"))))
fails_with("not most of them", associations(fit, about[1:20, ]))

# Absent rows and words for missing values are missing, with warnings. Labelled values are categories.
untidy <- data.frame(age = replace(as.character(about$age), 5, "[Not Available]"),
                     seen = as.Date("2020-01-01") + 1:110, row.names = rownames(about))[-1, ]
untidy$area <- structure(rep(1:3, length.out = 109), labels = c(north = 1, east = 2, west = 3), class = "haven_labelled")
said <- NULL
tested <- withCallingHandlers(associations(fit, untidy), warning = function(w) {
  said <<- c(said, conditionMessage(w))
  invokeRestart("muffleWarning")
})
expected <- c(kruskal.test(about$age[-c(1, 5)], fit$cluster[-c(1, 5)])$p.value,
              kruskal.test(untidy$seen, fit$cluster[-1])$p.value,
              chisq.test(as.vector(unclass(untidy$area)), fit$cluster[-1])$p.value)
stopifnot(isTRUE(all.equal(log(tested$p_value), log(expected))))
stopifnot(length(said) == 2, grepl("lacks 1 of the", said[1]), grepl("Not Available", said[2]))

stable <- suppressMessages(stability(fit, counts[, 110:1], 5))
stopifnot(sum(stable$counts) == 1, stable$clusters$jaccard > 0.8, dim(stable$consensus) == 109)
stopifnot(stable$consensus["s1", "s110"] %in% c(0, NA), is.na(stable$rows["s2", "agreement"]))
fails_with("the values differ", stability(fit, counts + 1, 5))

pdf(file <- tempfile(), compress = FALSE)
plot(fit, "tree", data = counts, annotation = about, k = 4)
plot(fit, "next_split")
plot(stable, annotation = about)
invisible(dev.off())
stopifnot(sum(grepl("/Type /Page ", readLines(file, warn = FALSE), useBytes = TRUE)) == 3)
plot(fit, "heatmap", data = counts, file = file <- tempfile(fileext = ".pdf"))
stopifnot(readChar(file, 4) == "%PDF")
fails_with("needs the data of the fit", plot(fit, "heatmap"))

page <- paste(readLines(write_report(fit, counts, tempfile(fileext = ".html"), about)), collapse = "")
stopifnot(grepl("<tr><td>3</td><td>25</td>", page), grepl("Kruskal", page), grepl("log2", methods_text(fit)))

# A result of check_clusters can be cut, and a row without a label stays without one.
x <- t(log(counts[, -2]))
check <- check_clusters(x, replace(2 * truth[-2] + 1:109 %% 2, 5, NA))
stopifnot(identical(cut(check, 3), check$cluster), identical(is.na(check$probability), is.na(check$cluster)))
fails_with("needs a fit with method", cut(suppressWarnings(clusterr(x)), 2))

stopifnot(citation("clusterr")[[1]]$doi == "10.1111/sjos.12450")
stopifnot(grepl(packageVersion("clusterr"), citation("clusterr")[[2]]$note))
cat("All passed.\n")
