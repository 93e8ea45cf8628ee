//! Filling the table of two variables from their codes.

use crate::additive::codes::{Code, Codes, with_codes};
use crate::base::lanes::{prefetch, widest};
use crate::base::{Control, Result, buffer};
use crate::data::table::{TILE, tiles};

/// The weight in each pair of cells of two variables. Row-major, with the earlier variable's codes as rows.
pub enum Cross {
    /// The smaller the entries, the quicker they are to multiply.
    Small(Vec<u16>),
    Counts(Vec<i32>),
    Weights(Vec<f64>),
}

/// The limits on the tables' size keep a place within 32 bits.
pub fn cross(
    codes: [&Codes; 2],
    [height, width]: [usize; 2],
    weights: Option<&[f64]>,
    control: &Control,
) -> Result<Cross> {
    let (len, mut places) = (height * width, [0; TILE]);
    let mut each_tile = |add: &mut dyn FnMut(usize, &[u32])| {
        tiles(0..codes[0].len()).try_for_each(|tile| {
            let places = &mut places[..tile.len()];
            with_codes!(codes[0], left => with_codes!(codes[1], right => {
                locate(&left[tile.clone()], &right[tile.clone()], width as u32, len as u32 - 1, places)
            }));
            add(tile.start, places);
            if tile.start % (64 * TILE) == 0 { control.check() } else { Ok(()) }
        })
    };
    assert!((1..=u32::MAX as usize).contains(&len));
    if let Some(weights) = weights {
        let mut table = buffer::zeroed::<f64>(len)?;
        each_tile(&mut |first, places| {
            let (table, weights) = (table.as_mut_slice(), &weights[first..][..places.len()]);
            by_eights(places, |i, place| table[place] += weights[i]);
        })?;
        return Ok(Cross::Weights(table));
    }
    // Counts go to bytes, far more of which fit in the nearest cache, and carry when those wrap.
    let (mut bytes, mut carries) = (buffer::zeroed::<u8>(len)?, Vec::new());
    each_tile(&mut |_, places| {
        let bytes = bytes.as_mut_slice();
        by_eights(places, |_, place| {
            // SAFETY: `locate` caps the places. A check would add a fifth to this loop.
            let byte = unsafe { bytes.get_unchecked_mut(place) };
            *byte = byte.wrapping_add(1);
            if *byte == 0 {
                carry(&mut carries, place);
            }
        });
    })?;
    let mut small = widened::<u16>(&bytes)?;
    let mut add = |place: usize| small[place].checked_add(256).map(|sum| small[place] = sum);
    if carries.iter().all(|&place| add(place as usize).is_some()) {
        return Ok(Cross::Small(small));
    }
    let mut counts = widened::<i32>(&bytes)?;
    carries.iter().for_each(|&place| counts[place as usize] += 256);
    Ok(Cross::Counts(counts))
}

#[cold]
#[inline(never)]
fn carry(carries: &mut Vec<u32>, place: usize) {
    carries.push(place as u32);
}

fn widened<T: From<u8>>(bytes: &[u8]) -> Result<Vec<T>> {
    let mut counts = buffer::reserved(bytes.len())?;
    counts.extend(bytes.iter().map(|&byte| T::from(byte)));
    Ok(counts)
}

fn locate<A: Code, B: Code>(left: &[A], right: &[B], width: u32, last: u32, places: &mut [u32]) {
    widest(
        #[inline(always)]
        || {
            for (place, (a, b)) in places.iter_mut().zip(left.iter().zip(right)) {
                *place = (a.index() as u32 * width + b.index() as u32).min(last);
            }
        },
    );
    for row in (2 * TILE..3 * TILE).step_by(64) {
        prefetch(left.as_ptr().wrapping_add(row));
        prefetch(right.as_ptr().wrapping_add(row));
    }
}

/// Eight at a time, for the reason given in `cell_sums`.
#[inline(always)]
fn by_eights(places: &[u32], mut add: impl FnMut(usize, usize)) {
    let (groups, rest) = places.as_chunks::<8>();
    for (at, group) in groups.iter().enumerate() {
        for (i, place) in group.map(|place| place as usize).into_iter().enumerate() {
            add(8 * at + i, place);
        }
    }
    (8 * groups.len()..).zip(rest).for_each(|(i, &place)| add(i, place as usize));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_carry_past_one_byte_and_past_two() {
        for rows in [255, 256, 65_535, 65_536, 70_001] {
            let left = Codes::Narrow([vec![1; rows], vec![0; 3]].concat());
            let right = Codes::Wide([vec![2; rows], vec![1; 3]].concat());
            let counts: Vec<i32> =
                match cross([&left, &right], [2, 3], None, &Control::default()).unwrap() {
                    Cross::Small(table) => table.into_iter().map(i32::from).collect(),
                    Cross::Counts(table) => table,
                    Cross::Weights(_) => Vec::new(),
                };
            assert_eq!(counts, [0, 3, 0, 0, 0, rows as i32]);
        }
    }
}
