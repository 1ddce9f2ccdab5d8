"""What any program needs: settings, limits, masking, text, the clock, digests and file output."""
