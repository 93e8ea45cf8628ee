//! Weighted averages of bins at given nodes: the paper's WARP formula.

use super::grid::{Grid, Taps};
use super::{Key, MAX_DIMS};
use crate::base::{Control, Result, buffer, parallel};

/// The most nodes of a grid that is set up only to be read at the bins.
const MAX_SCRATCH_NODES: usize = 1 << 24;

/// One value for each bin, and the taps that weigh it along each axis.
pub struct Filter<'a> {
    pub values: &'a [f64],
    pub taps: Vec<Taps>,
}

/// Where averages are wanted.
pub enum Sites<'a> {
    /// At every node of a grid, which holds the bins at these places.
    Grid(&'a Grid, Vec<usize>),
    /// At the bins, by way of a grid that holds them at these places.
    Bins(Grid, Vec<usize>),
    /// At `nodes`, by searching the ascending `bins`.
    Nodes { bins: &'a [Key], nodes: &'a [Key] },
}

impl<'a> Sites<'a> {
    pub fn grid(grid: &'a Grid, bins: &[Key], control: &Control) -> Result<Self> {
        Ok(Self::Grid(grid, grid.places(bins, control)?))
    }

    /// At the bins themselves, by whichever way is likely to be quicker.
    pub fn bins(bins: &'a [Key], dims: usize, control: &Control) -> Result<Self> {
        let grid = Grid::through(bins, dims, control)?;
        if dims > 1 && grid.nodes() > MAX_SCRATCH_NODES.min(bins.len() << (dims + 3)) {
            return Ok(Self::Nodes { bins, nodes: bins });
        }
        let places = grid.places(bins, control)?;
        Ok(Self::Bins(grid, places))
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Grid(grid, _) => grid.nodes(),
            Self::Bins(_, places) => places.len(),
            Self::Nodes { nodes, .. } => nodes.len(),
        }
    }

    pub fn key(&self, site: usize) -> Key {
        match self {
            Self::Grid(grid, _) => grid.key(site),
            Self::Bins(grid, places) => grid.key(places[site]),
            Self::Nodes { nodes, .. } => nodes[site],
        }
    }

    /// For each filter, its sum over the bins at each site.
    pub fn convolve(&self, filters: &[Filter], control: &Control) -> Result<Vec<Vec<f64>>> {
        let on = |grid: &Grid, places, f: &Filter| grid.filter(places, f.values, &f.taps, control);
        match self {
            Self::Grid(grid, places) => filters.iter().map(|f| on(grid, places, f)).collect(),
            Self::Bins(grid, places) => (filters.iter())
                .map(|filter| {
                    let field = on(grid, places, filter)?;
                    buffer::tabulate(places.len(), control, |bin| field[places[bin]])
                })
                .collect(),
            Self::Nodes { bins, nodes } => by_search(bins, nodes, filters, control),
        }
    }
}

fn by_search(
    bins: &[Key],
    nodes: &[Key],
    filters: &[Filter],
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let count = filters.len();
    let reach: Vec<i64> = (0..filters[0].taps.len())
        .map(|axis| filters.iter().map(|f| f.taps[axis].len() as i64 / 2).fold(0, i64::max))
        .collect();
    let mut sums = buffer::zeroed::<f64>(nodes.len() * count)?;
    parallel::try_map(nodes.chunks(256).zip(sums.chunks_mut(256 * count)), |(nodes, sums)| {
        for (node, sums) in nodes.iter().zip(sums.chunks_mut(count)) {
            control.check()?;
            visit(bins, 0, node, &reach, 0, &mut |bin| {
                let offset: [i64; MAX_DIMS] = std::array::from_fn(|j| bins[bin][j] - node[j]);
                for (sum, filter) in sums.iter_mut().zip(filters) {
                    *sum += filter.taps.iter().zip(offset).fold(
                        filter.values[bin],
                        |term, (taps, l)| {
                            term * taps.get((l + taps.len() as i64 / 2) as usize).unwrap_or(&0.0)
                        },
                    );
                }
            });
        }
        Ok(())
    })?;
    (0..count).map(|k| buffer::tabulate(nodes.len(), control, |i| sums[i * count + k])).collect()
}

/// Calls `found` with the index of every bin within `reach` of `node`. The `bins` start at index
/// `start` and agree on all axes before `axis`.
pub fn visit(
    bins: &[Key],
    start: usize,
    node: &Key,
    reach: &[i64],
    axis: usize,
    found: &mut impl FnMut(usize),
) {
    let near = |key: &Key| (axis..reach.len()).all(|j| (key[j] - node[j]).abs() <= reach[j]);
    if bins.len() <= 8 || axis == reach.len() {
        return (0..bins.len()).filter(|&at| near(&bins[at])).for_each(|at| found(start + at));
    }
    let mut at = bins.partition_point(|key| key[axis] < node[axis] - reach[axis]);
    while at < bins.len() && bins[at][axis] <= node[axis] + reach[axis] {
        if axis + 1 == reach.len() {
            found(start + at);
            at += 1;
        } else {
            let len = bins[at..].partition_point(|key| key[axis] == bins[at][axis]);
            visit(&bins[at..at + len], start + at, node, reach, axis + 1, found);
            at += len;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;

    #[test]
    fn grid_and_search_both_equal_the_double_sum() {
        let (mut random, control) = (Random::new(3, 0), Control::default());
        for dims in 1..=MAX_DIMS {
            let mut draw =
                |axis| if axis < dims { (random.normal() * 3.0).powi(3) as i64 / 9 } else { 0 };
            let mut bins: Vec<Key> = (0..150).map(|_| std::array::from_fn(&mut draw)).collect();
            bins.sort();
            bins.dedup();
            let values: Vec<f64> = bins.iter().map(|_| random.normal()).collect();
            let taps: Vec<Taps> =
                (0..dims).map(|j| (0..2 * j + 5).map(|_| random.normal()).collect()).collect();
            let filters = [Filter { values: &values, taps: taps.clone() }];
            let grid = Grid::through(&bins, dims, &control).unwrap();
            let places = grid.places(&bins, &control).unwrap();
            for sites in [Sites::Bins(grid, places), Sites::Nodes { bins: &bins, nodes: &bins }] {
                let sums = sites.convolve(&filters, &control).unwrap().remove(0);
                for (node, sum) in bins.iter().zip(sums) {
                    let tap = |bin: &Key, j: usize| {
                        *taps[j].get((bin[j] - node[j] + j as i64 + 2) as usize).unwrap_or(&0.0)
                    };
                    let expected: f64 = (bins.iter().zip(&values))
                        .map(|(bin, value)| value * (0..dims).map(|j| tap(bin, j)).product::<f64>())
                        .sum();
                    assert!((sum - expected).abs() < 1e-10);
                }
            }
        }
    }
}
