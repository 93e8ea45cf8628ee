use super::*;
use crate::additive::codes::{Code, with_codes};
use crate::additive::prepare::{Method, Prepared};
use crate::base::random::Random;
use crate::data::{Column, Kind, Shape, Table, Values};
use crate::smooth::Settings;

/// By row, the values of each function of the blocks.
fn design(engine: &Engine, blocks: &[Placed]) -> Vec<Vec<f64>> {
    let at_rows = |block: &Block, k: usize| {
        let term = (block.variable, block.basis.function(k));
        engine.rows().unwrap().evaluate(&engine.variables, &[term], &Control::default()).unwrap()
    };
    blocks.iter().flat_map(|own| (0..own.place.len()).map(|k| at_rows(own.block, k))).collect()
}

/// The columns are a response, a smooth one, a heap with gaps, a dummy and a factor.
#[test]
fn both_routes_give_the_products_of_the_rows_for_new_and_grown_blocks() {
    let (mut random, control) = (Random::new(5, 0), Control::default());
    for (rows, weighted) in [(40, false), (700, true), (7000, false), (7000, true)] {
        let mut draw = |of: fn(f64) -> f64| Vec::from_iter((0..rows).map(|_| of(random.normal())));
        let values = [
            draw(|z| if z > 2.0 { f64::NAN } else { z }),
            draw(f64::exp),
            draw(|z| if z < -1.0 { f64::NAN } else { z.max(0.5) }),
            draw(|z| f64::from(z > 1.0)),
            draw(|z| (9.0 * z.abs()).floor().min(19.0)),
        ];
        let weights = weighted.then(|| draw(|z| (z + 1.0).max(0.0)));
        let column = |(index, values): (usize, _)| {
            let shape = if index == 4 { Shape::Categorical(20) } else { Shape::Smooth };
            Column {
                values: Values::contiguous(values),
                kind: Kind { shape, special: vec![] },
                index,
            }
        };
        let columns = values.iter().map(Vec::as_slice).enumerate().map(column).collect();
        let table = Table { columns, responses: 1, weights: weights.as_deref() };
        let engine = Prepared::new(&table, Method::FinelyBinned, &control)
            .and_then(|prepared| {
                prepared.into_engine(table.weights, &Settings::Line, weighted, &control)
            })
            .unwrap();
        let total = engine.variables[0].total_weight;
        let blocks = [1, 2, 3, 4].map(|j| Block::new(j, &engine.variables[j], 2.0 * total, 20));
        let mut end = 0;
        let places = blocks.each_ref().map(|block| {
            end += block.basis.size();
            end - block.basis.size()..end
        });
        let placed = [0, 1, 2, 3].map(|at| Placed { block: &blocks[at], place: &places[at] });
        let design = design(&engine, &placed);
        let weight = |row: usize| 2.0 * weights.as_ref().map_or(1.0, |weights| weights[row]);
        let point = |row: usize| {
            let code = with_codes!(&*engine.rows().unwrap().codes[0], codes => codes[row].index());
            engine.variables[0].codes().binary_search(&code).ok()
        };
        let grown = [Kept { start: 0, added: 3..22 }, Kept { start: 3, added: 0..0 }];
        for (kept, fill) in [&[][..], &grown].into_iter().flat_map(|kept| {
            [by_rows::fill, by_tables::fill].map(|fill: fn(&Wanted, &mut _) -> _| (kept, fill))
        }) {
            let wanted = Wanted::new(&engine, &placed, kept, Some(0), &control);
            let by_response = Dense::zeros(engine.variables[0].len(), end);
            let mut found =
                CrossProducts { gram: Dense::zeros(end, end), by_response, ..Default::default() };
            fill(&wanted, &mut found).unwrap();
            for (own, a) in wanted.fresh.iter().flat_map(|own| own.places().map(move |a| (own, a)))
            {
                for b in (0..end).filter(|b| !own.own.place.contains(b)) {
                    let sum: f64 = (0..rows).map(|i| weight(i) * design[a][i] * design[b][i]).sum();
                    assert!((found.gram[(a, b)] - sum).abs() < 1e-12 * total);
                    assert_eq!(found.gram[(a, b)], found.gram[(b, a)]);
                }
                let mut left = found.by_response.column(a).to_vec();
                (0..rows).for_each(|i| {
                    point(i).iter().for_each(|&at| left[at] -= weight(i) * design[a][i])
                });
                assert!(left.iter().all(|left| left.abs() < 1e-12 * total));
            }
        }
    }
}
