//! A sample sort of values together with their rows.
//!
//! One pass distributes the values into buckets between sampled splitters; each bucket is then
//! small enough to sort in cache, on any thread, between two checks for cancellation.

use std::slice::IterMut;

use super::lanes::{Lanes, prefetch, wide};
use super::locate::{Key, Locator};
use super::parallel::{self, BLOCK};
use super::sort::{from_ordinal, ordinal};
use super::{Control, Result, buffer, random};

const BUCKET: usize = 4096;
const MAX_BUCKETS: usize = 1024;
const MAX_INSERTION_SORT: u32 = 12;

/// Sorts the finite `values` and permutes `rows` alike.
pub fn sort_with_rows(values: &mut Vec<f64>, rows: &mut Vec<u32>, control: &Control) -> Result<()> {
    if values.is_sorted() {
        return Ok(());
    }
    if values.len() <= 5 * BUCKET {
        return sort_bucket(values, rows);
    }
    let bounds = distribute(values, rows, control)?;
    let buckets = parallel::split(values, &bounds).zip(parallel::split(rows, &bounds));
    parallel::try_map(buckets, |(values, rows)| {
        control.check()?;
        sort_bucket(values, rows)
    })?;
    Ok(())
}

/// Sorts some thousands of finite values, however skewed or tied, by a counting sort on their `Key`.
pub fn sort_values(values: &mut Vec<f64>) -> Result<()> {
    if values.is_sorted() {
        return Ok(());
    }
    let (len, [low, high]) = (values.len(), extremes(values));
    let mut few: [f64; 15] = std::array::from_fn(|k| values[(2 * k + 1) * len / 30]);
    few.sort_unstable_by(f64::total_cmp);
    // A heap can hold both quartiles.
    let spread = (0.5 * few[11] - 0.5 * few[3]).max(1e-3 * high - 1e-3 * low);
    let key = Key::new(few[7], spread, [low, high], 4 * len);
    let mut places = buffer::zeroed::<u32>(len)?;
    wide(
        #[inline(always)]
        || places.iter_mut().zip(&*values).for_each(|(place, &x)| *place = key.slot(x)),
    );
    let (mut ends, mut crowded) = (buffer::zeroed::<u32>(key.slots())?, Vec::new());
    places.iter().for_each(|&place| ends[place as usize] += 1);
    let mut passed = 0;
    for end in &mut ends {
        if *end > MAX_INSERTION_SORT {
            crowded.push(passed as usize..(passed + *end) as usize);
        }
        (*end, passed) = (passed, passed + *end);
    }
    let mut sorted = buffer::zeroed::<f64>(len)?;
    for (&place, &x) in places.iter().zip(&*values) {
        let end = &mut ends[place as usize];
        sorted[*end as usize] = x;
        *end += 1;
    }
    crowded.into_iter().for_each(|run| sorted[run].sort_unstable_by_key(|&x| ordinal(x)));
    // An insertion sort whose first step has no branch, since most values need at most that.
    let (mut second, mut largest) = (f64::NEG_INFINITY, sorted[0]);
    for i in 1..len {
        let (x, mut at) = (sorted[i].at_most(largest), i - 1);
        largest = sorted[i].at_least(largest);
        while x < second && at > 0 && sorted[at - 1] > x {
            sorted[at] = sorted[at - 1];
            at -= 1;
        }
        (sorted[at], second) = (x, x.at_least(second));
    }
    sorted[len - 1] = largest;
    *values = sorted;
    Ok(())
}

fn extremes(values: &[f64]) -> [f64; 2] {
    let (low, high) = wide(
        #[inline(always)]
        || {
            let ordinals = values.iter().map(|&x| ordinal(x));
            ordinals.fold((i64::MAX, i64::MIN), |(low, high), x| (x.min(low), x.max(high)))
        },
    );
    [low, high].map(from_ordinal)
}

/// Reorders the items by bucket and returns the buckets' bounds.
fn distribute(values: &mut Vec<f64>, rows: &mut Vec<u32>, control: &Control) -> Result<Vec<usize>> {
    const OVERSAMPLING: usize = 8;
    let len = values.len();
    let draws = (len / BUCKET).min(MAX_BUCKETS) * OVERSAMPLING;
    let mut sample: Vec<f64> =
        (0..draws).map(|k| values[random::hash(0, k as u64) as usize % len]).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let splitters: Vec<f64> = sample.into_iter().step_by(OVERSAMPLING).collect();
    let locator = Locator::new(&splitters);

    // Each thread's part of the input gets its own range of every bucket, in order, so the outcome
    // is the same for any number of threads.
    let per_thread = len.div_ceil(parallel::threads());
    let mut buckets = buffer::zeroed::<u16>(len)?;
    let counts = parallel::try_map(
        values.chunks(per_thread).zip(buckets.chunks_mut(per_thread)),
        |(v, b)| {
            let mut counts = vec![0; splitters.len() + 1];
            for (values, buckets) in v.chunks(BLOCK).zip(b.chunks_mut(BLOCK)) {
                control.check()?;
                locator.each(values, |i, _, bucket| {
                    buckets[i] = bucket as u16;
                    counts[bucket] += 1;
                });
            }
            Ok(counts)
        },
    )?;
    let mut cuts = vec![0];
    for bucket in 0..=splitters.len() {
        for counts in &counts {
            cuts.push(cuts[cuts.len() - 1] + counts[bucket]);
        }
    }
    let (mut bucketed_values, mut bucketed_rows) = (buffer::zeroed(len)?, buffer::zeroed(len)?);
    let mut places: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    let ranges = parallel::split(&mut bucketed_values, &cuts);
    for (k, (v, r)) in ranges.zip(parallel::split(&mut bucketed_rows, &cuts)).enumerate() {
        places[k % counts.len()].push((v.iter_mut(), r.iter_mut()));
    }
    parallel::try_map(parallel::ranges(len, per_thread).zip(places), |(range, mut places)| {
        range.clone().step_by(BLOCK).try_for_each(|start| {
            let block = start..range.end.min(start + BLOCK);
            scatter(&buckets[block.clone()], &values[block.clone()], &rows[block], &mut places);
            control.check()
        })
    })?;
    (*values, *rows) = (bucketed_values, bucketed_rows);
    Ok(cuts.into_iter().step_by(counts.len()).collect())
}

#[inline(never)]
fn scatter(
    buckets: &[u16],
    values: &[f64],
    rows: &[u32],
    places: &mut [(IterMut<f64>, IterMut<u32>)],
) {
    for ((&bucket, &value), &row) in buckets.iter().zip(values).zip(rows) {
        let (values, rows) = &mut places[usize::from(bucket)];
        if let (Some(to_value), Some(to_row)) = (values.next(), rows.next()) {
            (*to_value, *to_row) = (value, row);
            prefetch(std::ptr::from_mut(to_value).wrapping_add(16));
            prefetch(std::ptr::from_mut(to_row).wrapping_add(32));
        }
    }
}

/// Within a bucket values are close to uniform, so a counting sort on their position in the range
/// leaves little to do. Crowded positions fall back on a comparison sort.
fn sort_bucket(values: &mut [f64], rows: &mut [u32]) -> Result<()> {
    if values.is_sorted() {
        return Ok(());
    }
    let (len, [low, high]) = (values.len(), extremes(values));
    // Positions, counts and moves take a loop each, so that no load waits for a store's address.
    let (slots, mut places) = (2 * len, buffer::zeroed::<u32>(len)?);
    let (density, last) = (slots as f64 / (high - low), (slots - 1).min(i32::MAX as usize) as f64);
    wide(
        #[inline(always)]
        || {
            for (place, x) in places.iter_mut().zip(&*values) {
                // Adding 2^52 leaves the rounded number in the lowest bits.
                *place =
                    (((x - low) * density).at_most(last) + (1u64 << 52) as f64).to_bits() as u32;
            }
        },
    );
    let mut ends = buffer::zeroed::<u32>(last as usize + 1)?;
    places.iter().for_each(|&place| ends[place as usize] += 1);
    let crowded = wide(
        #[inline(always)]
        || ends.iter().copied().max() > Some(MAX_INSERTION_SORT),
    );
    ends.iter_mut().fold(0, |before, end| {
        *end += before;
        *end
    });
    for place in places.iter_mut().rev() {
        let end = &mut ends[*place as usize];
        *end -= 1;
        *place = *end;
    }
    let mut pairs = buffer::reserved(len)?;
    pairs.extend(values.iter().copied().zip(rows.iter().copied()));
    let rows = &mut rows[..len];
    for (&place, &pair) in places.iter().zip(&pairs) {
        (values[place as usize], rows[place as usize]) = pair;
    }
    // Each position's end has by now become its start.
    let bounds = ends.iter().zip(ends[1..].iter().copied().chain([len as u32]));
    for (&start, end) in
        bounds.take_while(|_| crowded).filter(|&(start, end)| end - start > MAX_INSERTION_SORT)
    {
        let (values, rows) =
            (&mut values[start as usize..end as usize], &mut rows[start as usize..]);
        if values.is_sorted() {
            continue;
        }
        pairs.clear();
        pairs.extend(values.iter().copied().zip(rows.iter().copied()));
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for ((value, row), &pair) in values.iter_mut().zip(rows).zip(&pairs) {
            (*value, *row) = pair;
        }
    }
    let mut largest = values[0];
    for i in 1..len {
        let x = values[i];
        if x >= largest {
            largest = x;
            continue;
        }
        let (row, mut at) = (rows[i], i);
        while at > 0 && values[at - 1] > x {
            (values[at], rows[at]) = (values[at - 1], rows[at - 1]);
            at -= 1;
        }
        (values[at], rows[at]) = (x, row);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_and_keeps_rows_with_their_values() {
        let mut random = random::Random::new(2, 0);
        let shapes: [fn(f64) -> f64; 4] = [|z| z, |z| (60.0 * z).exp(), f64::round, |z| z * 1e-320];
        for shape in shapes {
            for len in [0, 1, 7, 900, 50_000] {
                let input: Vec<f64> = (0..len).map(|_| shape(random.normal())).collect();
                let (mut values, mut rows) = (input.clone(), (0..len as u32).collect());
                sort_with_rows(&mut values, &mut rows, &Control::default()).unwrap();
                assert!(values.is_sorted());
                let mut alone = input.clone();
                sort_values(&mut alone).unwrap();
                assert_eq!(alone, values);
                assert!(rows.iter().zip(&values).all(|(&row, &x)| input[row as usize] == x));
                rows.sort_unstable();
                assert!(rows.into_iter().eq(0..len as u32));
            }
        }
    }
}
