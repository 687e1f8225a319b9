"""What `sisr` needs on the host: its share-out of work, its plans on the device, and its first solution."""
