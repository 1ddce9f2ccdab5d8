"""Many runs in one frame: results by date and tenor, and variants compared."""
