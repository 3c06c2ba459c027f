"""Many instances, methods and seeds: resumable, on one machine or on a cluster."""
