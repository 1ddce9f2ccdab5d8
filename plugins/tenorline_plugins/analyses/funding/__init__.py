"""The analysis `funding`: what each way to borrow costs, and at what risk."""
