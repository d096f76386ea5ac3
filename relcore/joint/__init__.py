"""One joint's leak and burst over time: Gong and Zhou's (2017) method, sampling, sensitivity and derating."""
