//! One suite, run on SQLite with a folder and on PostgreSQL with S3.

mod crashes;
mod life;
mod sharing;

macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        $crate::queue::on_both!(@on sqlite: $($test)*);
        $crate::queue::on_both!(@on postgres: $($test)*);
    };
    (@on $site:ident: $($test:ident)*) => {
        mod $site {
            $(#[test]
            fn $test() {
                super::$test(&$crate::harness::Site::$site());
            })*
        }
    };
}
use on_both;
