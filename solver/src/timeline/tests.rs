use super::*;

fn of_times(times: impl IntoIterator<Item = f64>) -> Timeline {
    let times: Vec<_> = times.into_iter().collect();
    Timeline::new(times.len(), Some(&times), None)
}

#[test]
fn rows_are_sorted_by_unit_and_then_by_time_and_steps_are_counted_within_units() {
    let timeline = Timeline::new(6, Some(&[30.0, 10.0, 10.0, 20.0, 20.0, 50.0]), Some(&[0, 1, 0, 1, 0, 1]));
    assert_eq!((&timeline.points, &timeline.places), (&vec![2, 4, 0, 1, 3, 5], &vec![2, 3, 0, 4, 1, 5]));
    assert_eq!((&timeline.ticks, timeline.unit_of(3)), (&vec![0, 1, 2, 0, 1, 4], 3..6));
    assert_eq!(Timeline::new(4, None, Some(&[0, 1, 0, 0])).ticks, [0, 1, 2, 0]);
}

#[test]
fn dates_written_as_numbers_count_days_months_and_hours() {
    for times in [
        [20_240_228.0, 20_240_229.0, 20_240_301.0],
        [202_312.0, 202_401.0, 202_402.0],
        [2_023_123_123.0, 2_024_010_100.0, 2_024_010_101.0],
    ] {
        assert_eq!(of_times(times).times, [0.0, 1.0, 2.0]);
    }
}

#[test]
fn a_clock_that_jitters_skips_no_tick_and_closed_hours_are_not_counted() {
    let jittered = (0..500).map(|step| 60.3 * f64::from(step) + f64::from(step * step % 5));
    assert!(of_times(jittered).ticks.into_iter().eq(0..500));
    let is_open = |hour: &u32| (9..17).contains(&(hour % 24)) && hour / 24 % 7 < 5;
    let ticks = of_times((0..24 * 42).filter(is_open).map(f64::from)).ticks;
    assert!(ticks.iter().map(|tick| tick - ticks[0]).eq(0..8 * 30));
    let lost = of_times([0, 1, 2, 4, 5, 9, 10, 11, 12, 14, 15].map(f64::from));
    assert_eq!(lost.ticks[10], 15);
}

#[test]
fn times_of_any_size_give_finite_steps() {
    for times in [vec![-1e308, 0.0, 1e308], vec![0.0, 5e-324, 1e-320, 1e300], vec![3.0; 4], vec![0.0, 1e-9, 2e-9, 1e18]]
    {
        let timeline = of_times(times);
        assert!(timeline.times.iter().all(|time| time.is_finite()) && timeline.ticks.is_sorted());
    }
}

#[test]
fn a_stray_time_leaves_the_others_their_steps() {
    let timeline = of_times([0.0, 1.7e18, 1.7e18 + 1024.0, 1.7e18 + 2048.0, 1.7e18 + 4096.0]);
    assert!(timeline.times[1..].iter().map(|time| time - timeline.times[1]).eq([0.0, 1.0, 2.0, 4.0]));
    assert_eq!(of_times([202_312_312_345.0, 202_401_010_000.0, 202_401_010_015.0]).times, [0.0, 1.0, 2.0]);
}

#[test]
fn a_grid_bridges_short_absences_and_cuts_at_long_ones_and_between_units() {
    let timeline = Timeline::new(7, Some(&[0.0, 1.0, 3.0, 3.0, 4.0, 900.0, 5.0]), Some(&[0, 0, 0, 0, 0, 0, 1]));
    let grid = Grid::new(&timeline, usize::MAX, 2, 2);
    assert_eq!((&grid.slots, &grid.stretches), (&vec![0, 1, 3, 3, 4, 5, 7], &vec![0..5, 5..7, 7..9]));
    let spread = grid.spread([1.0, f64::NAN, 2.0, 4.0].into_iter());
    assert!(spread[0] == 1.0 && spread[1].is_nan() && spread[2].is_nan() && spread[3] == 3.0);
}
