library(clusterr)
source("helpers/fails_with.R")

# Three years of stand-in data, with opposite seasons in the two hemispheres and one cell of sea.
set.seed(1)
x <- expand.grid(lat = seq(-35, 35, 10), lon = seq(0, 50, 10),
                 date = seq(as.Date("2001-01-01"), by = "month", length.out = 36))
x$tas <- 15 - 10 * sign(x$lat) * cos(pi * as.POSIXlt(x$date)$mon / 6) + rnorm(nrow(x))
x$tas[x$lat == 35 & x$lon == 0] <- NA

out <- tempfile()
fit <- suppressMessages(find_regions(x, cut = 3, out = out))
north <- fit$cells$region[fit$cells$lat > 0]
stopifnot(fit$k == 2, nrow(fit$cells) == 47, setequal(fit$cells$region, 1:2), all(north == north[1]))
stopifnot(setequal(fit$cells$cut, 1:3), identical(colnames(fit$centers), month.abb))
stopifnot(abs(fit$centers[north[1], "Jan"] - 5) < 0.5, any(grepl("were the replicates", fit$notes)))
stopifnot(is.na(fit$image$z[1, 8]), fit$image$z[2, 8] == north[1], fit$image$y[8] == 35)
stopifnot(all(file.exists(file.path(out, c("labels.nc", "report.html")))))
stopifnot(any(grepl("^ +2 +2[34] ", capture.output(print(fit)))))
for (which in c("map", "profiles", "explained")) plot(fit, which)

fails_with("variable = \"region\"", find_regions(file.path(out, "labels.nc")))
fails_with("x must be the path", find_regions(1:3))
