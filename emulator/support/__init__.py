"""What every layer uses: errors, random streams, bundled data and compilation."""
