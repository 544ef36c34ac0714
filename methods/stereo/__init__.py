"""Dense heights from radar images of one place, for any side-looking sensor."""
