//! ACE.
