library(clusterr)
source("helpers/fails_with.R")

# Counts of four modules in two strains, at stages whose order is not alphabetical, from three donors.
set.seed(1)
stages <- c("egg", "larva", "adult")
sheet <- expand.grid(donor = c("a", "b", "c"), stage = ordered(stages[c(3, 1, 2)], stages), strain = c("wt", "ko"))
truth <- rep(1:4, 50)
shapes <- rbind(c(0, 3, 0, 0, 0, 0), c(0, -3, 0, 0, 0, 0), c(0, 0, 0, 0, 0, 3), c(0, 0, 0, 0, 0, -3))
logs <- shapes[truth, rep(1:6, each = 3)] + matrix(rnorm(600), 200)[, sheet$donor]
counts <- matrix(rpois(length(logs), 500 * 2^logs), 200, dimnames = list(paste0("g", 1:200), NULL))
counts[1, 1] <- NA

fit <- suppressMessages(find_modules(counts, sheet[c("strain", "stage")], sheet$donor, explained = 0.9))
stopifnot(
  fit$k == 4, all(rowSums(table(truth, fit$cluster) > 0) == 1),
  identical(colnames(fit$original_centers), paste0(rep(c("wt", "ko"), each = 3), ":", stages)),
  identical(fit$gene_sets[["1"]], names(which(fit$cluster == 1))),
  identical(predict(fit, counts), fit$cluster),
  max(cut(fit, 6)) == 6, min(stability(fit, counts, 2)$clusters$jaccard) == 1
)
fails_with("Leave out paired_by", clusterr(log2(counts[-1, ]), explained = 0.9, groups = sheet$strain,
                                          paired_by = paste(sheet$strain, sheet$donor)))
