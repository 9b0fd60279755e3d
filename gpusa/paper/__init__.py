"""The experiments of Yang, Zhang, Zhou and Zhou (DOI 10.12178/1001-0548.2022377), repeated."""
