apiVersion: 1
providers:
  - name: tickcast
    type: file
    options:
      path: /dashboards
