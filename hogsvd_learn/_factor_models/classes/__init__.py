"""The factors of classes, and the test of how the classes differ in them."""
