//! Running medians and the rejection rule built on them (Friedman and Stuetzle 1982).
