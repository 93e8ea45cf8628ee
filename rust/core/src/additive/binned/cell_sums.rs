//! Adding rows to the sums of their cells, eight at a time.
//!
//! A processor that is guarded against speculative store bypass, as in most clouds, holds every load
//! until the addresses of all earlier stores are known. Finding eight cells before touching any of
//! them makes this loop up to three times faster there, and costs nothing elsewhere.

use crate::base::lanes::{prefetch, wide};

/// Adds `terms(inputs at i, cell)` to `sums[cell]` for each row i, in order.
#[inline(always)]
pub fn add<const N: usize, const K: usize>(
    cells: &[u32],
    inputs: [&[f64]; N],
    sums: &mut [[f64; K]],
    terms: impl Fn([f64; N], usize) -> [f64; K],
) {
    let (groups, rest) = cells.as_chunks::<8>();
    let parts = inputs.map(|input| &input.as_chunks::<8>().0[..groups.len()]);
    let mut add = |cell: usize, values: [f64; N]| {
        let (terms, sums) = (terms(values, cell), &mut sums[cell]);
        *sums = std::array::from_fn(|k| sums[k] + terms[k]);
    };
    for (at, group) in groups.iter().enumerate() {
        for (i, cell) in group.map(|cell| cell as usize).into_iter().enumerate() {
            add(cell, std::array::from_fn(|n| parts[n][at][i]));
        }
    }
    for (i, &cell) in (8 * groups.len()..).zip(rest) {
        add(cell as usize, inputs.map(|input| input[i]));
    }
}

/// A column with no more codes than this has room among the bytes for four copies of its sums.
/// Rows take turns at them, so that a run of equal codes does not wait on one sum.
pub const COPY: usize = 64;

/// Adds 1 and `x - bases[cell]` to the sums of each row's cell. A byte needs no check of bounds.
/// With `copies`, the bases must repeat every `COPY` places. Meanwhile as many values are fetched
/// from `ahead`.
#[inline(never)]
pub fn add_narrow(
    (cells, copies): (&[u8], bool),
    x: &[f64],
    bases: &[f64; 256],
    sums: &mut [[f64; 2]; 256],
    ahead: *const f64,
) {
    wide(
        #[inline(always)]
        || {
            let mut add = |cell: u8, x: f64| {
                let (sums, terms) =
                    (&mut sums[usize::from(cell)], [1.0, x - bases[usize::from(cell)]]);
                *sums = [sums[0] + terms[0], sums[1] + terms[1]];
            };
            let (groups, rest) = cells.as_chunks::<8>();
            let turns = u64::from_le_bytes(std::array::from_fn(|i| (i % 4 * COPY) as u8))
                * u64::from(copies);
            for (at, (&group, x)) in groups.iter().zip(x.as_chunks::<8>().0).enumerate() {
                prefetch(ahead.wrapping_add(8 * at));
                let group = (u64::from_le_bytes(group) | turns).to_le_bytes().map(usize::from);
                // As a call of `for_each`, this loop is not inlined and takes twice as long.
                for i in 0..8 {
                    add(group[i] as u8, x[i]);
                }
            }
            rest.iter().zip(&x[8 * groups.len()..]).for_each(|(&cell, &x)| add(cell, x));
        },
    );
}
