"""Whatever users pass, as arrays with their names, precision and labels."""
