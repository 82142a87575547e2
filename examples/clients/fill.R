# Fills a data frame's NAs and adds a cluster column:
#   Rscript fill.R INPUT.csv OUTPUT.csv
# Needs httr and jsonlite.

service <- Sys.getenv("SSSA_URL", "http://127.0.0.1:8080")
headers <- httr::add_headers(
  Authorization = paste("Bearer", Sys.getenv("SSSA_KEY")),
  Prefer = "wait=30"
)

ask <- function(method, path, ...) {
  reply <- httr::VERB(method, paste0(service, path), headers, ...)
  text <- httr::content(reply, "text", encoding = "UTF-8")
  if (httr::http_error(reply)) stop(text)
  jsonlite::fromJSON(text)
}

# Takes any parameter, such as n_clusters = 3.
fill <- function(frame, ...) {
  numbers <- vapply(frame, is.numeric, TRUE)
  # Without `digits`, jsonlite would round to four decimals.
  body <- jsonlite::toJSON(
    list(data = as.matrix(frame[numbers]), ...),
    na = "null", digits = I(17), auto_unbox = TRUE
  )
  job <- ask("POST", "/v1/jobs", body = body)
  while (job$status %in% c("queued", "running")) {
    job <- ask("GET", paste0("/v1/jobs/", job$id))
  }
  for (detail in job$warnings$detail) warning(detail)
  # A job that did not succeed has no result, and the refusal says why.
  result <- ask("GET", paste0("/v1/jobs/", job$id, "/result"))
  frame[numbers] <- as.data.frame(result$completed)
  cbind(frame, cluster = result$labels)
}

files <- commandArgs(trailingOnly = TRUE)
frame <- read.csv(files[1], check.names = FALSE)
write.csv(fill(frame), files[2], row.names = FALSE)
