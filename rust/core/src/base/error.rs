//! Everything that can go wrong in the core.

use std::fmt;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// The input cannot be used; the text names the cause and the remedy.
    Invalid(String),
    /// A column holds an infinity, first at this row. The caller knows the column's name.
    Infinite { column: usize, row: usize },
    /// This response takes a single value on the rows that enter the fit.
    ConstantResponse { column: usize },
    /// A buffer of this many bytes could not be allocated.
    OutOfMemory(usize),
    /// The caller asked to stop.
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(text) => f.write_str(text),
            Self::Infinite { column, row } => write!(f, "column {column} is infinite in row {row}"),
            Self::ConstantResponse { column } => write!(f, "response column {column} is constant"),
            Self::OutOfMemory(bytes) => write!(f, "could not allocate {bytes} bytes"),
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}

impl std::error::Error for Error {}
