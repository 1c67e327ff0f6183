//! Rendezvous routing. The numbers come from the Python in `docs/routing.md`, and must never change.

use factcache::route;

fn workers(count: usize) -> Vec<String> {
    (0..count)
        .map(|number| format!("worker-{number}"))
        .collect()
}

#[test]
fn the_results_are_frozen() {
    let vectors: [(&[u8], usize, usize); 6] = [
        (b"", 1, 93),
        (b"a", 0, 45),
        (b"order-1", 0, 87),
        (b"ABCD1234", 2, 81),
        (b"\x00\xff", 1, 72),
        (b"caf\xc3\xa9", 1, 83),
    ];
    let hundred = workers(100);
    for (key, of_three, of_hundred) in vectors {
        assert_eq!(route(key, &hundred[..3]), Some(of_three));
        assert_eq!(route(key, &hundred), Some(of_hundred));
    }
    let weighted = |number: usize| route(number.to_string(), &hundred).unwrap() * (number + 1);
    assert_eq!((0..1000).map(weighted).sum::<usize>(), 24_964_775);
}

#[test]
fn no_workers_give_none_and_twins_give_the_first() {
    assert_eq!(route("k", workers(0)), None);
    assert_eq!(route("k", ["same", "same"]), Some(0));
}

#[test]
fn keys_spread_evenly_and_a_departure_moves_only_its_own() {
    let all = workers(10);
    let rest: Vec<_> = all[1..].iter().rev().collect();
    let (mut shares, mut inherited) = ([0; 10], [0; 9]);
    for key in (0..30_000).map(|number| format!("worker-{number}")) {
        let (before, after) = (route(&key, &all).unwrap(), route(&key, &rest).unwrap());
        shares[before] += 1;
        match before {
            0 => inherited[after] += 1,
            _ => assert_eq!(all[before], *rest[after]),
        }
    }
    assert!(
        shares.iter().all(|share| (2800..3200).contains(share)),
        "{shares:?}"
    );
    assert!(
        inherited.iter().all(|share| (260..410).contains(share)),
        "{inherited:?}"
    );
}
