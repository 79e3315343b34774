"""A user's own controller: loading it, and flying it as one stage of ours."""
