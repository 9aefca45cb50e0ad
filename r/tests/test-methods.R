library(clusterr)
source("helpers/fails_with.R")

quiet <- function(...) suppressMessages(suppressWarnings(clusterr(...)))

# The data are counts with genes in the rows. The new samples are all of one type and sequenced far
# deeper, so they get the right label only if they are scaled in the same way as the fitted samples.
set.seed(1)
rates <- 20 + 200 * outer(1:30 %% 4, 1:3, `==`)
draw <- function(types, depth) {
  names <- list(paste0("g", 1:30), paste0("s", seq_along(types)))
  matrix(rpois(30 * length(types), depth * rates[, types]), 30, dimnames = names)
}
truth <- rep(1:3, c(60, 40, 30))
counts <- draw(truth, 1)
fit <- quiet(counts, method = "valleys", transpose = TRUE, normalize = TRUE, log = TRUE,
             top_columns = 20, scale_columns = TRUE)
stopifnot(identical(unname(fit$cluster), truth), identical(predict(fit), fit$cluster))
saveRDS(fit, file <- tempfile())
stopifnot(identical(predict(readRDS(file), draw(c(3, 3), 50)[30:1, ]), c(s1 = 3L, s2 = 3L)))
fails_with("lacks these variables of the fit: g1", predict(fit, counts[-1, ]))
fails_with("30 variables of the fit; it has 29", predict(fit, unname(counts[-1, ])))

printed <- capture.output(summary(fit))
stopifnot(any(grepl("3 at 0.05", printed)), identical(summary(fit)$clusters$size, tabulate(truth)))
scores <- prcomp(scale(log2(1 + t(counts) / colSums(counts) * median(colSums(counts)))[, colnames(fit$centers)]))$x
stopifnot(isTRUE(all.equal(abs(fit$model$scores$x), abs(unname(scores[, 1])))))
pdf(file <- tempfile(), compress = FALSE)
for (which in c("components", "centers", "path", "valleys")) plot(fit, which)
plot(fit, xlab = "My own label")
invisible(dev.off())
stopifnot(sum(grepl("/Type /Page ", readLines(file, warn = FALSE), useBytes = TRUE)) == 5)

# Fit the paper's test to data with one row that a filter removes and one that is incomplete.
x <- rbind(1, matrix(rnorm(130 * 12), 130) + 5 * truth, NA)
test <- quiet(x, alpha = 0.001, drop_constant = TRUE, missing = "drop")
stopifnot(identical(predict(test, x[c(2, 131, 132), ]), c(1L, 3L, NA)))
fails_with("no valleys", plot(test, "valleys"))
fails_with("before 0.2.0", predict(replace(test, "model", list(NULL)), x))

# Find modules among cosine waves, for which four centres explain 81% of the signal.
times <- rep(0:7, each = 2)
waves <- cos(2 * pi * outer(runif(600), times / 8, `-`)) + rnorm(600 * 16, sd = 0.2)
modules <- quiet(waves, explained = 0.78, groups = times)
stopifnot(modules$k == 4, abs(modules$explained - 0.81) < 0.03, modules$asked == 0.78)
stopifnot(identical(predict(modules, waves), modules$cluster), is.logical(modules$membership$poor_fit))
expected_correlation <- cor(tapply(waves[1, ], times, mean), tapply(modules$centers[modules$cluster[1], ], times, mean))
stopifnot(isTRUE(all.equal(modules$membership$correlation[1], expected_correlation)))
stopifnot(any(grepl("4 clusters for 78% of the signal", capture.output(modules))))
pdf(NULL)
for (which in c("modules", "explained")) plot(modules, which)
invisible(dev.off())
fails_with("needs a fit with explained", plot(test, "explained"))

fails_with("looks like distances", clusterr(as.matrix(dist(x[2:40, ]))))
survey <- data.frame(x[2:131, ])
survey$X1 <- structure(replace(survey$X1, 4, 99), na_values = 99, class = c("haven_labelled_spss", "haven_labelled"))
stopifnot(identical(which(is.na(quiet(survey, missing = "drop")$cluster)), 4L))
cytometer <- quiet(150 * sinh(x[2:131, ] - 10), method = "valleys", arcsinh = 150)
stopifnot(isTRUE(all.equal(unname(cytometer$centers[1, ]), colMeans(x[2:61, ]) - 10)))
stopifnot(identical(predict(cytometer, 150 * sinh(x[2:131, ] - 10)), truth))

# Under the normal null, a valley's histogram also includes rows of other clusters, drawn in grey.
normal <- quiet(x[2:131, ], method = "valleys", null = "normal")
for (valley in normal$model$valleys) {
  stopifnot(valley$of_pair[1, ] <= valley$of_pair[2, ], valley$of_pair[2, ] <= valley$counts + 1e-9)
  stopifnot(abs(sum(valley$of_pair[1, ]) - normal$size[valley$pair[1]]) < 2)
}

run <- rep(c("a", "b"), 65)
shifted <- data.frame(x[2:131, ] + 10 * outer(run == "b", rep(c(1, -1), 6)), run)
batches <- quiet(shifted, method = "valleys", batch = "run")
stopifnot(identical(predict(batches, shifted, batch = "run"), truth))
# Labels are matched by name, even to a data frame's row numbers. "None" and "-" are valid labels.
signs <- sort(structure(ifelse(run == "a", "None", "-"), names = 1:130))
stopifnot(identical(quiet(shifted[1:12], method = "valleys", batch = signs)$cluster, batches$cluster))

if (requireNamespace("generics", quietly = TRUE)) {
  peer <- kmeans(x[2:131, ], rowsum(x[2:131, ], truth) / tabulate(truth))
  tidied <- generics::tidy(test)
  stopifnot(identical(names(tidied), c(paste0("x", 1:12), "size", "withinss", "cluster")))
  stopifnot(isTRUE(all.equal(tidied$withinss, peer$withinss)), nrow(generics::glance(test)) == 1)
  stopifnot(generics::glance(test)$k == 3, isTRUE(all.equal(generics::glance(test)$totss, peer$totss)))
  stopifnot(identical(generics::augment(test, x)$.cluster, factor(c(NA, truth, NA))))
  stopifnot(identical(generics::augment(fit, counts)$.rownames, colnames(counts)))
  stopifnot(identical(generics::augment(fit, data.frame(truth))$.cluster, factor(truth)))
  stopifnot(identical(generics::augment(fit, counts[, 130:1])$.cluster, factor(rev(truth))))
  fails_with("132 rows of the fit; it has 131", generics::augment(test, x[-1, ]))
}
cat("All passed.\n")
