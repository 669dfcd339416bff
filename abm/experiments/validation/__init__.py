"""Whether the engines agree, and why the individuals differ from the aggregate model."""
