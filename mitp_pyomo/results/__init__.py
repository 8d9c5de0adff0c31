"""One call of `solve`, from its settings to its labelled `Result`."""
