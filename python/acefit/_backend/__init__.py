"""The boundary with Rust: the extension, what passes to it, and its threads."""
