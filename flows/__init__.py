"""One Prefect flow for each campaign kind."""
