# @package _global_
case: das70
