"""From picks to models."""
