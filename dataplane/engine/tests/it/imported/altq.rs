use weir_config::import;

use super::*;

fn campus(interface: &str) -> Link {
    link(
        &import::altq(&fixture("campus.altq"), None).unwrap(),
        interface,
    )
}

#[test]
fn jobs_keeps_its_bound_and_chains_its_ratios_to_1_2_4() {
    let link = link(&import::altq(&fixture("jobs.altq"), None).unwrap(), "em0");
    let marked = |tos| udp("10.0.0.1", 9).tos(tos);
    let names = ["bronze", "urgent", "gold", "silver", "bronze"];
    assert_classes(&link, &Vec::from_iter((0..).map(marked).zip(names)));
    assert_classes(&link, &[(udp("10.0.0.1", 9).dscp(2), "bronze")]);

    let offered = [9.0, 33.0, 33.0, 33.0];
    let got = replay(&link, &Vec::from_iter((1..).map(marked).zip(offered)));
    assert!(got[0].mean_delay_ms < 2.0 && got[0].mbit > 8.9, "{got:?}");
    for pair in got[1..].windows(2) {
        let delay = pair[1].mean_delay_ms / pair[0].mean_delay_ms;
        let loss = (33.0 - pair[1].mbit) / (33.0 - pair[0].mbit);
        assert!(
            (delay - 2.0).abs() < 0.15 && (loss - 2.0).abs() < 0.2,
            "{got:?}"
        );
    }
}

#[test]
fn filters_win_by_host_then_rule_number_then_later_line() {
    let from = |src: [u8; 4]| Craft::tcp(src, 443, [10, 0, 0, 1], 40_000);
    assert_classes(
        &campus("wan0"),
        &[
            (tcp("10.9.0.25", 443), "mail"),
            (tcp("10.9.0.26", 443), "guests"),
            (tcp("10.0.0.1", 443), "web"),
            (tcp("10.0.0.1", 25), "mail"),
            (from([172, 31, 0, 1]), "web"),
            (from([172, 32, 0, 1]), "mail"),
            (udp("10.0.0.1", 9).tos(0x9b), "video"),
            (udp("10.0.0.1", 9).protocol(1), "mgmt"),
            (udp("10.0.0.1", 9), "staff.self"),
            (udp("2001:db8:7::1", 9).tos(0x88), "video"),
            (udp("2001:db8:7::1", 9).tos(0x80), "staff.self"),
            (tcp("2001:db8:7::1", 443), "staff.self"),
        ],
    );
}

#[test]
fn cbq_shares_are_of_the_interface_and_only_borrowers_pass_them() {
    let link = campus("wan0");
    let (web, mail, own) = (
        tcp("10.0.0.1", 443),
        tcp("10.0.0.1", 25),
        udp("10.0.0.1", 9),
    );
    let (guests, video) = (udp("10.9.0.1", 9), udp("10.0.0.1", 9).tos(0x80));
    assert_shares(&link, &[(guests.clone(), 2.0)]);
    assert_shares(&link, &[(mail.clone(), 10.0)]);
    assert_shares(&link, &[(web.clone(), 6.0), (video.clone(), 4.0)]);
    assert_shares(
        &link,
        &[
            (web, 3.0),
            (mail, 1.0),
            (own, 2.0),
            (guests, 2.0),
            (video, 2.0),
        ],
    );
}

#[test]
fn priq_serves_the_larger_priority_first() {
    assert_shares(
        &campus("lab0"),
        &[(udp("10.0.0.1", 9), 0.0), (udp("10.0.0.1", 5060), 10.0)],
    );
}

#[test]
fn hfsc_gives_the_greater_of_guarantee_and_share_up_to_the_limit() {
    let (link, to) = (campus("dorm0"), |port| udp("10.0.0.1", port));
    assert_shares(
        &link,
        &[(to(1), 3.0), (to(2), 1.5), (to(3), 4.5), (to(9), 1.0)],
    );
    assert_shares(&link, &[(to(3), 6.0), (to(9), 4.0)]);
}

#[test]
fn queues_without_classes_keep_their_rate_limit_and_fairness() {
    let got = replay(&campus("slow0"), &[(udp("10.0.0.1", 9), 1.0)])[0];
    assert_eq!(got.mbit, 0.128);
    assert!((1800.0..1880.0).contains(&got.mean_delay_ms), "{got:?}");
    let got = replay(
        &campus("fair0"),
        &[(udp("10.0.0.1", 1), 1.5), (udp("10.0.0.1", 2), 6.0)],
    );
    assert!((got[0].mbit - 1.0).abs() < 0.05, "{got:?}");
}
