"""From a folder of files to the campaign that they call for."""
