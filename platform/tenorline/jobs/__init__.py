"""From validated jobs to stored runs and back. Not a public interface: use `tenorline.open`."""
