//! From the rows to their bins and back, for the methods that must look at rows again.

use super::Data;
use super::bins::Mesh;
use super::convolve::Sites;
use super::estimate::{Estimate, Target};
use super::grid::Grid;
use super::local::LocalFit;
use crate::base::{Control, Result, buffer};

/// The most nodes of a table that gives each node's bin.
const MAX_LOOKUP_NODES: usize = 1 << 22;

impl Estimate<'_> {
    /// Which of the non-empty bins each row fell in. These must be the rows that were rounded.
    pub fn bins_of_rows(&self, data: Data, control: &Control) -> Result<Vec<usize>> {
        let (mesh, rows) = (Mesh::centred(self.widths), data.rows());
        let most = MAX_LOOKUP_NODES.min(16 * rows);
        let Some(grid) = Grid::through(self.keys, data.dims, control)?.widened(0, 0, most)? else {
            let search = |row| self.keys.binary_search(&mesh.key(data.point(row))).unwrap_or(0);
            return buffer::tabulate(rows, control, search);
        };
        let mut lookup = buffer::zeroed::<usize>(grid.nodes())?;
        for (bin, place) in grid.places(self.keys, control)?.into_iter().enumerate() {
            lookup[place] = bin;
        }
        if let [axis] = &grid.axes[..]
            && (axis[axis.len() - 1] - axis[0]) as usize == axis.len() - 1
        {
            let bin = |row: usize| lookup[(mesh.bin(0, data.x[row]) - axis[0]) as usize];
            return buffer::tabulate(rows, control, bin);
        }
        let bin = |row| lookup[grid.locate(&mesh.key(data.point(row))).unwrap_or(0)];
        buffer::tabulate(rows, control, bin)
    }

    /// How far the regression at each row follows one observation of that row.
    pub fn leverages(&self, data: Data, control: &Control) -> Result<Vec<f64>> {
        let (bins, linear) = (self.bins_of_rows(data, control)?, self.target == Target::LocalLine);
        let sites = Sites::bins(self.keys, data.dims, control)?;
        let smoother = LocalFit::level(&sites, self.weights, &self.taps(1.0), linear, control)?;
        let leverage = |row| data.weight_each(row) * smoother.leverage(bins[row]);
        buffer::tabulate(data.rows(), control, leverage)
    }
}

/// The sums of `terms(row)` over the rows of each of `count` groups.
pub(super) fn group_sums<const C: usize>(
    groups: &[usize],
    count: usize,
    control: &Control,
    terms: impl Fn(usize) -> [f64; C],
) -> Result<[Vec<f64>; C]> {
    let mut sums = buffer::reserved(count)?;
    sums.resize(count, [0.0; C]);
    for (row, &group) in groups.iter().enumerate() {
        if row % (1 << 16) == 0 {
            control.check()?;
        }
        sums[group].iter_mut().zip(terms(row)).for_each(|(sum, term)| *sum += term);
    }
    Ok(std::array::from_fn(|c| sums.iter().map(|sums| sums[c]).collect()))
}
