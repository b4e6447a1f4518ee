//! Short ways to say what must compile.

macro_rules! implements {
    ([$($bounds:tt)+] $($type:ty),+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

macro_rules! fields {
    ($type:ty { $($field:ident: $kind:ty),+ }) => {
        let _ = |value: $type| { $(let _: $kind = value.$field;)+ };
    };
}

macro_rules! signatures {
    ($($function:path: $type:ty;)+) => { $(let _: $type = $function;)+ };
}
