# Stop unless `expression` raises an error whose message contains `text`.
fails_with <- function(text, expression) {
  message <- tryCatch({ expression; "no error" }, error = conditionMessage)
  if (!grepl(text, message, fixed = TRUE)) stop("expected '", text, "', got: ", message)
}
