//! The two formats of WSP instances.

use wherefore::Source;
use wherefore::wsp::{Answer, Instance};

use super::{budget, fuzz};

#[test]
fn wsp_text() {
    let samples: [&[u8]; 2] = [
        include_bytes!("../../../facts/wsp/purchase.txt"),
        b"#Steps: 3 #Users: 3 #Constraints: 2\nOne-team s1 s2 (u1) (u2 u3)\nAt-least-k 2 s1 s3",
    ];
    fuzz(&samples, 1500, |bytes| {
        Instance::read(Source::new("i", bytes)).map(|instance| drop(instance.solve(budget())))
    });
}

#[test]
fn wsp_matrix() {
    fuzz(&[include_bytes!("../../released/facts/wsp/matrix.txt")], 2000, |bytes| {
        let instance = Instance::read(Source::new("i", bytes))?;
        if let Answer::Sat(plan) = instance.solve(budget()).answer {
            assert!(instance.accepts(&plan));
        }
        let text = instance.to_string();
        assert_eq!(Instance::read(Source::new("i", text.as_bytes())).unwrap(), instance);
        Ok(())
    });
}
