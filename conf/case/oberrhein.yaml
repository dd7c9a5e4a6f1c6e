# @package _global_
case: oberrhein
