"""From images to a map: resampling, brightness, seams and blending, for any sensor."""
