"""Files at http, https and s3 addresses, read by ranges and kept."""
