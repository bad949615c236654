"""`line-tracker adapt`: a teacher labels a site's footage, and LineNet is fine-tuned on it."""
