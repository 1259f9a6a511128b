"""From a user's files to labels: the steps that the commands and the page share."""
