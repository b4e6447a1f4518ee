//! Results that tested nothing or leave a part out, and one thing under two names.
