//! The penalised fit of an additive model on the binned engine's cells.
//!
//! It minimises `|target - sum B_j c_j|^2 + sum lambda_g |c_g|^2`. Each column has a small `basis`
//! B_j, whose coefficients fall into groups g: a line, a line on a symmetric `scale`, the bends, the
//! levels. Each group has its own penalty, chosen by restricted maximum likelihood (REML), so a
//! group that explains nothing is shrunk away. `joint` solves for all columns at once, from the
//! `cross_products` of their cells, and `reml` updates its penalties. `solver` backfits around that
//! whatever does not fit into one dense system: `random_effects` for thousands of levels, and
//! monotone curves. `lack_of_fit` tells it where a basis is too small, `settling` when to stop, and
//! `inference` gives degrees of freedom, bands and concurvity.
//!
//! This is the route of Wood, Li, Shaddick and Augustin (2017), Generalized additive models for
//! gigadata, JASA 112, 1199-1210, with the update of Wood and Fasiolo (2017), A generalized
//! Fellner-Schall method for smoothing parameter optimization, Biometrics 73, 1071-1081.

mod bands;
pub mod basis;
pub mod block;
pub mod cross_products;
pub mod inference;
pub mod joint;
mod lack_of_fit;
pub mod random_effects;
pub mod reml;
pub mod reweight;
mod scale;
pub mod screen;
pub mod settling;
pub mod single;
mod smoothness;
pub mod solver;
mod summary;
pub mod terms;
mod trend;

pub use solver::Solver;
pub use summary::{CurveInference, Inference};
