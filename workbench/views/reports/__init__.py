"""The HTML report of a comparison or a campaign."""
